import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { launch, RunOptions } from './shell';
import { Site } from './site';

/**
 * The environment may give the component's arguments and options as JSON, its name, and the name of a parent.
 * There is no reconciler unless those say so, or `null` for the default, so that a test sees what `up` itself does.
 */
const program = (manifests: string) => `
const { ComponentResource } = require('@pulumi/pulumi');
const { App, Chart, Include } = require('cdk8s');
const { RocketMQDeployment } = require('cdk8s-rocketmq/pulumi');
const { DEPLOYMENT_NAME = 'mq', DEPLOYMENT_ARGS = '{}', DEPLOYMENT_OPTIONS = '{}', DEPLOYMENT_PARENT } = process.env;
const chart = new Chart(new App(), 'mq');
new Include(chart, 'site', { url: ${JSON.stringify(manifests)} });
const parent = DEPLOYMENT_PARENT ? new ComponentResource('e2e:index:Parent', DEPLOYMENT_PARENT) : undefined;
const options = { parent, ...JSON.parse(DEPLOYMENT_OPTIONS) };
const { clusters, clients } = new RocketMQDeployment(DEPLOYMENT_NAME, { chart, reconciler: false, ...JSON.parse(DEPLOYMENT_ARGS) }, options);
module.exports = { clusters, clients };
`;

/** Writes a project that deploys whatever the site last synthesized, with the release that `dir` lies in. */
export function writeProject(site: Site, dir: string) {
  mkdirSync(dir, { recursive: true });
  writeFileSync(
    join(dir, 'Pulumi.yaml'),
    'name: e2e\nmain: index.js\nruntime: {name: nodejs, options: {typescript: false}}\n',
  );
  writeFileSync(join(dir, 'index.js'), program(site.manifests));
  return dir;
}

/** A Pulumi stack, with its state in the site's directory. */
export class Stack {
  /** The directory of the Node that runs the program, if not the machine's. */
  node?: string;

  private constructor(
    private readonly site: Site,
    public cwd: string,
    readonly env: Record<string, string>,
  ) {}

  /** A stack of the project in `cwd`. */
  static async in(site: Site, cwd: string, env: Record<string, string> = {}) {
    const state = join(site.dir, 'state');
    mkdirSync(state, { recursive: true });
    const stack = new Stack(site, cwd, {
      PULUMI_BACKEND_URL: `file://${state}`,
      PULUMI_CONFIG_PASSPHRASE: 'test',
      ...env,
    });
    await stack.pulumi(['stack', 'init', site.namespace]);
    return stack;
  }

  /** A stack that deploys whatever the site last synthesized. */
  static of(site: Site) {
    return Stack.in(site, writeProject(site, site.dir));
  }

  launch(args: string[], options: RunOptions = {}) {
    const command = ['pulumi', '--non-interactive', '--color=never', ...args, '--stack', this.site.namespace];
    const withNode = this.node ? ['sh', '-c', 'PATH=$0:$PATH exec "$@"', this.node] : [];
    return launch([...withNode, ...(args[1] === 'init' ? command.slice(0, -2) : command)], {
      ...options,
      cwd: this.cwd,
      env: { ...this.env, ...options.env },
    });
  }

  async pulumi(args: string[], options?: RunOptions) {
    const result = await this.launch(args, options).done;
    writeFileSync(join(this.site.dir, 'pulumi.log'), `$ pulumi ${args.join(' ')}\n${result.output}\n`, { flag: 'a' });
    return result;
  }

  up(options?: RunOptions) {
    return this.pulumi(['up', '--yes', '--skip-preview'], options);
  }

  destroy(options?: RunOptions) {
    return this.pulumi(['destroy', '--yes', '--skip-preview'], options);
  }

  async outputs() {
    return JSON.parse((await this.pulumi(['stack', 'output', '--json'])).stdout);
  }
}
