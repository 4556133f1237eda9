// JSON Schemas of the files that users write, for their editors.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { boardFileSchema } from './boards/board-file';
import { controllerConfigSchema } from './ipmp/controller/config';
import { topologySchema } from './lab/topology';
import { nodeConfigSchema } from './ipmp/node/config';
import { packageRoot } from './base/package-root';

const SCHEMAS = {
  board: boardFileSchema,
  controller: controllerConfigSchema,
  node: nodeConfigSchema,
  topology: topologySchema,
};

export function writeSchemas(): void {
  const folder = join(packageRoot, 'dist/schemas');
  mkdirSync(folder, { recursive: true });
  for (const [name, schema] of Object.entries(SCHEMAS)) {
    const converted = z.toJSONSchema(schema, { io: 'input', target: 'draft-7' });
    // The last two tell VS Code that hopstamp takes both.
    const file = { title: `hopstamp ${name}`, ...converted, allowComments: true, allowTrailingCommas: true };
    writeFileSync(join(folder, `${name}.json`), JSON.stringify(file, null, 2));
  }
}
