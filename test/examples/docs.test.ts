import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { packageRoot } from '../../host/base/package-root';
import { hopstamp } from '../support/base/programs';

const filesIn = (folder: string, ending: string) =>
  readdirSync(join(packageRoot, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(packageRoot, folder, name));
const read = (path: string) => readFileSync(path, 'utf8');
const PAGES = [join(packageRoot, 'README.md'), ...filesIn('docs', '.md')];

it('every link leads to a file, and to a heading in it', () => {
  const anchorsIn = (path: string) =>
    [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\(([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, file, anchor]) => {
      const path = file ? join(dirname(page), file) : page;
      return existsSync(path) && (!anchor || anchorsIn(path).includes(anchor)) ? [] : [`${page}: ${link}`];
    }),
  );
  expect(broken).toEqual([]);
});

it('every test that a conformance table quotes is there', () => {
  const tests = filesIn('test', '.test.ts').map(read).join().replaceAll("\\'", "'");
  const quotes = filesIn('docs/conformance', '.md').flatMap((page) =>
    [...read(page).matchAll(/^\|.*\|([^|]+)\|$/gm)].flatMap(([, last]) =>
      [...last.matchAll(/"([^"]+)"/g)].map(([, quote]) => quote),
    ),
  );
  expect(quotes.length).toBeGreaterThan(100);
  expect(quotes.filter((quote) => !quote.split('…').every((part) => tests.includes(part.trim())))).toEqual(
    [],
  );
});

const COMMANDS = readdirSync(join(packageRoot, 'host/cli/commands')).map((file) => file.replace('.ts', ''));

it.each([...COMMANDS, 'twamp client', 'twamp server'])(
  '%s has an example in its help, and a place in the README',
  (command) => {
    expect(hopstamp([...command.split(' '), '--help']).stdout).toMatch(new RegExp(`Examples?:\n  hopstamp `));
    expect(read(PAGES[0])).toContain(`\`${command}`);
  },
);
