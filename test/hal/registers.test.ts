// Each constant in a chip's registers.ts, against its vendor's own headers, by compiling assertions.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import * as cortex from '../../hal/chips/cortex-m';
import * as rp2040 from '../../hal/chips/rp2040/registers';
import * as stm32f4 from '../../hal/chips/stm32f4/registers';
import { has, run, scratch } from '../support/base/programs';

const { PICO_SDK_PATH: sdk, ESPRUINO_SOURCE: espruino } = process.env;

function disagreements(headers: string[], flags: string[], values: object, inC = (name: string) => name) {
  const path = join(scratch(), 'check.c');
  const assertions = Object.entries(values).map(
    ([name, value]) => `_Static_assert((unsigned)(${inC(name)}) == ${value >>> 0}u, "${name}");`,
  );
  writeFileSync(
    path,
    [...['stddef.h', ...headers].map((header) => `#include <${header}>`), ...assertions].join('\n'),
  );
  const { status, stderr } = run('arm-none-eabi-gcc', [
    '-fsyntax-only',
    '-mthumb',
    '-mcpu=cortex-m4',
    '-w',
    ...flags,
    path,
  ]);
  return status === 0 ? [] : stderr.split('\n').filter((line) => line.includes('error'));
}

it.skipIf(!sdk || !has('arm-none-eabi-gcc'))(
  'the RP2040 agrees with the Pico SDK (needs PICO_SDK_PATH and arm-none-eabi-gcc)',
  () => {
    const blocks = [
      'addressmap',
      'intctrl',
      'resets',
      'io_bank0',
      'pads_bank0',
      'sio',
      'uart',
      'spi',
      'pwm',
      'timer',
    ];
    const headers = ['platform_defs', ...blocks.map((block) => `regs/${block}`)].map(
      (name) => `hardware/${name}.h`,
    );
    const flags = [`-I${sdk}/src/rp2040/hardware_regs/include`];
    expect(disagreements(headers, flags, rp2040)).toEqual([]);
    expect(disagreements(headers, flags, { UART0_IRQ: 21 })).toHaveLength(1);
  },
);

it.skipIf(!espruino || !has('arm-none-eabi-gcc')).each(['STM32F401xE', 'STM32F411xE'])(
  "the %s agrees with ST's headers (needs ESPRUINO_SOURCE and arm-none-eabi-gcc)",
  (part) => {
    const headers = ['stm32f4xx.h', 'stm32f4xx_gpio.h'];
    const flags = [`-D${part}`, `-I${espruino}/targetlibs/stm32f4/lib`, `-I${espruino}/targetlibs/arm`];
    const inC = (name: string) => {
      const [, block, field] = /^(RCC|GPIO|USART|SPI|TIM|NVIC|SCB)_([A-Z\d]+)$/.exec(name) ?? [];
      if (block === 'NVIC') return `NVIC_BASE + offsetof(NVIC_Type, ${field === 'IPR' ? 'IP' : field})`;
      if (block === 'SCB') return `SCB_BASE + offsetof(SCB_Type, ${field === 'SHPR3' ? 'SHP[8]' : field})`;
      if (name.startsWith('ICSR_')) return `SCB_${name}_Msk`;
      return field && field !== 'BASE' ? `offsetof(${block}_TypeDef, ${field})` : name;
    };
    const processor = Object.fromEntries(
      Object.entries(cortex).filter(([, value]) => typeof value === 'number'),
    );
    expect(disagreements(headers, flags, { ...stm32f4, ...processor }, inC)).toEqual([]);
    expect(disagreements(headers, flags, { USART_DR: 8 }, inC)).toHaveLength(1);
  },
);
