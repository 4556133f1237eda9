import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { followGuide, readGuide } from '../support/base/guides';
import { lacksAddon } from '../support/base/namespaces';
import { freePort } from '../support/twamp/twampd';

const PAGE = 'guides/twamp-router.md';
/** A reader sees the server start before typing the next command. */
const UNTIL_STARTED = " 2>log &\nuntil grep -qs ' on ' log; do kill -0 $!; sleep 0.1; done; rm log\n";

/** A table without its figures. This machine's clock may be synchronised, and the page's was not. */
const rowsOf = (text: string) =>
  text
    .split('\n')
    .filter((line) => !line.includes('clocks'))
    .map((line) => line.replace(/[-\d.?\s]+/g, ' '));

it.skipIf(lacksAddon())('the guide to measuring a router works as written (needs the addon)', async () => {
  const port = String(await freePort('127.0.0.1'));
  const edit = (text: string) => text.replace('8620', port).replace(/ &\n$/, () => UNTIL_STARTED);
  const { folder, outputs } = await followGuide(PAGE, { edit });
  const { commands, samples } = readGuide(PAGE);
  const outputOf = (words: string) => outputs[commands.findIndex((command) => command.includes(words))];
  expect(rowsOf(outputOf('0.01f -q'))).toEqual(rowsOf(samples[0]));
  expect(outputOf('-D ef -D 0')).toMatch(
    /214 bytes, DSCP 46\n[^]*100 received[^]*214 bytes\n[^]*100 received/,
  );
  expect(outputOf('--stamp')).toContain(samples[1]);
  expect(readFileSync(join(folder, 'router.html'), 'utf8')).toContain('reflector');
});
