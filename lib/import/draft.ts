import { App, Chart } from 'cdk8s';
import { Construct } from 'constructs';
import { messageOf } from '../support/text';
import { Code, evaluate, importsOf, print, Props, quote } from '../support/code';
import { Field } from './field';

const MODULES: Readonly<Record<string, readonly string[]>> = {
  cdk8s: ['App', 'Chart', 'Duration', 'Size'],
  'cdk8s-plus-27': ['Cpu', 'k8s'],
  'cdk8s-rocketmq': ['ControllerQuorum', 'Dashboard', 'NameServiceCluster', 'RocketMQCluster', 'TopicTransfer'],
};

type ConstructClass<T> = new (scope: Construct, id: string, props: never) => T;

export interface Declared<T> {
  readonly construct: T;
  /** Refers to it, or to the part of it that `path` spells. */
  refer(path?: string, value?: unknown): Code;
}

/** A chart that is written as code and built for real at the same time, so that what is printed is known to synthesize. */
export class Draft {
  private readonly app = new App();
  private readonly imports = new Set(['App', 'Chart']);
  private readonly statements: (() => string)[] = [];
  private readonly counts = new Map<string, number>();
  private readonly checks: (() => void)[] = [];

  chart(namespace: string, origin: Field): Declared<Chart> {
    const app = { construct: this.app, refer: () => new Code('app', this.app) };
    const chart = this.add(app, 'chart', 'Chart', Chart, namespace, { namespace }, origin);
    this.checks.push(() => attempt(origin, (): unknown => chart.construct.toJson()));
    return chart;
  }

  add<T>(
    scope: Declared<Construct>,
    variable: string,
    className: string,
    Class: ConstructClass<T>,
    id: string,
    props: Props,
    origin: Field,
  ): Declared<T> {
    const construct = attempt(origin, () => new Class(scope.construct, id, evaluate(props) as never));
    for (const name of [className, ...importsOf(props)]) this.imports.add(name);
    const parent = scope.refer().text;
    let name: string | undefined;
    this.statements.push(() => {
      const start = `${name ? `const ${name} = ` : ''}new ${className}(${parent}, ${quote(id)}, `;
      return `${start}${print(props, '', start.length + 2)});`;
    });
    return {
      construct,
      refer: (path = '', value = construct) => new Code((name ??= this.nameFor(variable)) + path, value),
    };
  }

  toString(): string {
    for (const check of this.checks) check();
    const imports = Object.entries(MODULES).flatMap(([module, names]) => {
      const used = names.filter((name) => this.imports.has(name) && (name !== 'Chart' || this.statements.length > 0));
      return used.length > 0 ? [`import { ${used.join(', ')} } from '${module}';`] : [];
    });
    return [
      imports.join('\n'),
      'const app = new App();',
      ...this.statements.map((write) => write()),
      'app.synth();\n',
    ].join('\n\n');
  }

  private nameFor(variable: string): string {
    const count = (this.counts.get(variable) ?? 0) + 1;
    this.counts.set(variable, count);
    return count === 1 ? variable : `${variable}${count}`;
  }
}

function attempt<T>(origin: Field, work: () => T): T {
  try {
    return work();
  } catch (error) {
    return origin.fail(`cannot be carried over: ${messageOf(error)}`);
  }
}

/** Why one of the constructs' own checks turns a value down, if it does. */
export function objectionTo(check: (scope: Construct) => unknown): string | undefined {
  try {
    check(new App());
    return undefined;
  } catch (error) {
    return messageOf(error).replace(/^: /, '');
  }
}
