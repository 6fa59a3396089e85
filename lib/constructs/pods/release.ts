import { IConstruct } from 'constructs';
import {
  compareVersions,
  DEFAULT_VERSION,
  isImageOfVersion4,
  isVersion,
  knownFaults,
  OLDEST_VERSION,
  versionOfImage,
} from '../../model/servers/versions';
import { fail, show, warn } from '../support/diagnostics';
import { SharedServerProps } from './pod-props';

export interface Release {
  readonly version: string;
  readonly image: string;
}

export function checkImage(scope: IConstruct, image: string): string {
  if (!/^[\w][\w.:/@+-]*$/.test(image)) fail(scope, `image is ${show(image)}; give a reference such as 'name:tag'`);
  return image;
}

/** No digest, and either no tag or 'latest'. */
const FLOATING = /^[^@]*(?:^|\/)[^/:@]+(?::latest)?$/;

function checkTag(scope: IConstruct, image: string, version: string | undefined): void {
  if (isImageOfVersion4(image))
    fail(
      scope,
      `image is ${show(image)}, and RocketMQ 4 is too old to be managed safely; use an image of ${OLDEST_VERSION} or later, under a tag that does not start with 4`,
    );
  if (version === undefined && versionOfImage(image) === undefined)
    warn(
      scope,
      `image ${show(image)} does not tell its RocketMQ version, which guards against downgrades and known faults; set version, which is now taken for '${DEFAULT_VERSION}'`,
    );
  warnIfFloating(scope, image);
}

export function warnIfFloating(scope: IConstruct, image: string): void {
  if (FLOATING.test(image))
    warn(scope, `image ${show(image)} can give each pod another version; name a release's tag or a digest`);
}

export function resolveRelease(scope: IConstruct, { version: given, image }: SharedServerProps): Release {
  if (image !== undefined) checkTag(scope, checkImage(scope, image), given);
  const tagged = image === undefined ? undefined : versionOfImage(image);
  const version = given ?? tagged ?? DEFAULT_VERSION;
  if (!isVersion(version)) fail(scope, `version is ${show(version)}; give three numbers, such as '${DEFAULT_VERSION}'`);
  if (compareVersions(version, OLDEST_VERSION) < 0) {
    const hint = given ? '' : `, or set version if the tag of ${show(image)} is not RocketMQ's version`;
    fail(scope, `RocketMQ ${version} is too old to be managed safely; use ${OLDEST_VERSION} or later${hint}`);
  }
  if (tagged && tagged !== version && tagged.startsWith('5.')) {
    fail(scope, `version is ${show(version)} but image is ${show(image)}; make them agree, or leave version out`);
  }
  warnOfVersion(scope, version, image);
  return { version, image: image ?? `apache/rocketmq:${version}` };
}

function warnOfVersion(scope: IConstruct, version: string, image: string | undefined): void {
  const faults = knownFaults(version);
  if (faults.length > 0)
    warn(scope, `RocketMQ ${version} has known faults: ${faults.join('; ')}. Prefer ${DEFAULT_VERSION}`);
  if (image === undefined && compareVersions(version, DEFAULT_VERSION) > 0)
    warn(
      scope,
      `RocketMQ ${version} is later than this library knows, and not every release has an image; check that apache/rocketmq:${version} exists, and give it as image`,
    );
}
