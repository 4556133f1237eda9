import { join } from 'node:path';
import type { Command } from 'commander';
import { examineMachine } from '../doctor/findings';
import type { Finding } from '../doctor/findings';
import { packageRoot } from '../../base/package-root';
import { addExamples } from '../terminal/arguments';
import { plainText, print } from '../terminal/output';

const FILES = {
  dissector: join(packageRoot, 'host/wireshark/ipmp.lua'),
  schemas: join(packageRoot, 'dist/schemas'),
};

function linesOf({ name, ok, detail, remedy }: Finding): string[] {
  return [`${ok ? 'yes' : 'no '}  ${name.padEnd(21)} ${detail}`, ...(remedy ? [`       ${remedy}`] : [])];
}

async function doctor(flags: { json?: boolean }): Promise<void> {
  const findings = await examineMachine();
  if (flags.json) print(JSON.stringify({ type: 'summary', format: 1, kind: 'doctor', findings, ...FILES }));
  else {
    const files = [`Wireshark dissector: ${FILES.dissector}`, `JSON Schemas: ${FILES.schemas}`];
    print(...[...findings.flatMap(linesOf), '', ...files].map(plainText));
  }
}

export function define(command: Command): void {
  command
    .description('check which features work on this machine, and say how to enable the others')
    .option('--json', 'print the findings as JSON')
    .action(doctor);
  addExamples(command, 'doctor');
}
