import { HopstampError } from '../../base/errors';
import { HOST_BUNDLES } from '../../base/firmware/built-firmware';
import type { HostBundle } from '../../base/firmware/built-firmware';
import { bundleFirmware } from '../bundle';
import type { Settings } from '../subset/front-end';
import { COMPILER } from './compile';
import { emitLoader } from './emit-loader';
import { thumbImage } from './images';

/** One of the bundles that the host runs, with the compiled core in it. */
export function compiledBundle(name: HostBundle, settings: Settings = {}): string {
  const image = thumbImage(settings);
  if (!image) throw new HopstampError(`there is no compiled core; install ${COMPILER}, or use --engine node`);
  return bundleFirmware({
    entry: HOST_BUNDLES[name],
    core: image.outline,
    emitCore: () => emitLoader(image),
  });
}
