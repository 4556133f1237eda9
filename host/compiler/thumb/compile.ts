// Turns the core's C into one position-independent block: code, then zeroed buffers.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HopstampError } from '../../base/errors';

export interface ThumbImage {
  /** In base64. */
  code: string;
  /** The code and the buffers together. */
  memoryBytes: number;
  /** From the start of the code. */
  offsets: Record<string, number>;
}

export const COMPILER = 'arm-none-eabi-gcc';
export const COMPILER_FLAGS = [
  ...['-mcpu=cortex-m0plus', '-mthumb', '-Os', '-fPIC', '-fwrapv', '-fvisibility=hidden'],
  // Each of these was measured to make the core both smaller and faster.
  ...['-fno-tree-reassoc', '-fno-ssa-phiopt', '-fno-section-anchors', '-fipa-pta'],
  ...['-fno-code-hoisting', '-fno-move-loop-invariants', '-fno-tree-dominator-opts', '-fno-tree-pre'],
  // Each of these keeps gcc from calling a library, which is not there.
  ...['-ffreestanding', '-nostdlib', '-fno-jump-tables', '-fno-tree-loop-distribute-patterns'],
];

const LINKER_SCRIPT = `SECTIONS {
  .text 0 : { *(.text*) *(.rodata*) }
  .bss ALIGN(4) : { *(.bss*) *(COMMON) }
  memory_end = .;
  .moved : { *(.data*) *(.got*) }
  ASSERT(SIZEOF(.moved) == 0, "the code would need relocating")
}`;

function runTool(folder: string, tool: string, ...args: string[]): string {
  const { error, status, stdout, stderr } = spawnSync(tool, args, { cwd: folder, encoding: 'utf8' });
  if (status === 0) return stdout;
  const reason = error?.message ?? stderr.split('\n').find((line) => /error|undefined|relocat/.test(line));
  throw new HopstampError(`${tool} failed: ${reason ?? stderr}; reinstall it, or build with --interpreted`);
}

export function hasCompiler(): boolean {
  return spawnSync(COMPILER, ['--version']).status === 0;
}

export function compileThumb(source: string, flags: readonly string[] = COMPILER_FLAGS): ThumbImage {
  const folder = mkdtempSync(join(tmpdir(), 'hopstamp-'));
  try {
    writeFileSync(join(folder, 'core.c'), source);
    writeFileSync(join(folder, 'core.ld'), LINKER_SCRIPT);
    runTool(folder, COMPILER, ...flags, '-T', 'core.ld', '-Wl,-e,0', 'core.c', '-o', 'core.elf');
    runTool(folder, 'arm-none-eabi-objcopy', '-O', 'binary', '-j', '.text', 'core.elf', 'core.bin');
    const symbols = runTool(folder, 'arm-none-eabi-nm', 'core.elf').matchAll(/^([\da-f]+) . (\S+)/gm);
    const offsets = Object.fromEntries([...symbols].map(([, at, name]) => [name!, parseInt(at!, 16)]));
    return {
      code: readFileSync(join(folder, 'core.bin'), 'base64'),
      memoryBytes: offsets['memory_end']!,
      offsets,
    };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
