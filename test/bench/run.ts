// `npm run bench [NAME...]` runs the NAME.bench.ts files beside this one; all of them by default.
import { readdirSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';

async function main(wanted: string[]) {
  const names = readdirSync(__dirname).flatMap((file) => /^(.*)\.bench\.ts$/.exec(file)?.[1] ?? []);
  const unknown = wanted.filter((name) => !names.includes(name));
  if (unknown.length > 0) throw new Error(`no benchmark ${unknown}; there are ${names.join(', ')}`);
  console.log(`Node ${process.version} on ${cpus().length} × ${cpus()[0].model}`);
  for (const name of wanted.length > 0 ? wanted : names) {
    console.log(`\n== ${name}`);
    await (await import(join(__dirname, `${name}.bench.ts`))).default();
  }
}

main(process.argv.slice(2)).catch((error) => {
  console.error(error);
  process.exit(1);
});
