// The JavaScript that stands in for the core on Espruino. Code and buffers share one flat string, and every
// function and view is tied to that string, not to an address, so the runtime is free to move it.
import type { Program } from '../subset/program';
import type { ThumbImage } from './compile';
import { arraySymbol, functionSymbol } from './emit-c';

const THUMB_BIT = 1;

export function emitLoader(program: Program, { code, memoryBytes, offsets }: ThumbImage): string {
  const bufferBytes = memoryBytes - Buffer.byteLength(code, 'base64');
  const definitions = program.exported.map((name) => {
    const array = program.arrays.get(name);
    if (array)
      return `var ${name}=new ${array.type}($memory,${offsets[arraySymbol(name)]!},${array.length});`;
    const { parameters, returns } = program.functions.get(name)!;
    const signature = `${returns === 'void' ? 'void' : 'int'}(${parameters.map(() => 'int').join()})`;
    return `var ${name}=E.nativeCall(${offsets[functionSymbol(name)]! | THUMB_BIT},"${signature}",$core);`;
  });
  return [
    `var $core=E.toFlatString(atob("${code}"),{data:0,count:${bufferBytes}});`,
    'if(!$core)throw new Error("no room for the core");',
    'var $memory=E.toArrayBuffer($core);',
    ...definitions,
  ].join('\n');
}
