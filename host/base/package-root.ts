import { existsSync } from 'node:fs';
import { join } from 'node:path';

/** The folder with package.json, whether this runs from the sources or from dist/. */
export const packageRoot: string = existsSync(join(__dirname, '../../package.json'))
  ? join(__dirname, '../..')
  : join(__dirname, '../../..');
