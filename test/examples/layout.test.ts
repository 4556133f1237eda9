import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { packageRoot } from '../../host/base/package-root';

const foldersIn = (path: string, recursive = false) =>
  readdirSync(path, { recursive, withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map((entry) => join(entry.parentPath, entry.name));

it('host/ has at most 10 folders, and none under it has over 20 entries', () => {
  const host = join(packageRoot, 'host');
  expect(foldersIn(host).length).toBeLessThanOrEqual(10);
  expect(foldersIn(host, true).filter((folder) => readdirSync(folder).length > 20)).toEqual([]);
});
