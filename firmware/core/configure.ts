import {
  CONFIG_FLAGS,
  CONFIG_FORMAT,
  CONFIG_PORT_COUNT,
  CONFIG_PROXY,
  CONFIG_ROUTE_COUNT,
  CONFIG_RULE_COUNT,
  CONFIG_TIMESTAMP_TYPE,
  CONFIG_WORDS,
  FLAG_FAST_PATH,
  MAX_EXTENSION_BYTES,
  MAX_PORTS,
  MAX_ROUTES,
  MAX_RULES,
  PORT_ADDRESS_TYPE,
  PORT_EXTENSIONS,
  PORT_EXTENSION_LENGTH,
  PORT_RECORD_ADDRESS,
  PORT_TUNNEL,
} from '../wire/config';
import { HELLO_CONFIG_CRC, HELLO_PORTS } from '../wire/control';
import {
  ADDRESS_PROXY,
  RECORD_ADDRESS_TYPE_SHIFT,
  RECORD_EXTENSIONS,
  RECORD_FAST_PATH,
  RECORD_TIMESTAMP_TYPE_SHIFT,
  RECORD_TUNNEL,
} from '../wire/ipmp2003';
import {
  TAIL_BYTES,
  TEMPLATE_FLAGS,
  TEMPLATE_TAIL_BYTES,
  TEMPLATE_TAIL_SUM,
  TEMPLATE_WORDS,
  arriving,
  config,
  hello,
  tails,
  templates,
} from './buffers';
import { crc, crc32, sumBytes } from './bytes';
import { portAt } from './route';
import { putWordsIn, wordOf } from './words';

function prepareTemplate(port: number): void {
  const at = portAt(port);
  const addressType = config[at + PORT_ADDRESS_TYPE]! & 3;
  const wanted = config[at + PORT_EXTENSION_LENGTH]! << 2;
  const extensionBytes = wanted > MAX_EXTENSION_BYTES ? 0 : wanted;
  const start = port * TAIL_BYTES;
  const addressBytes = addressType === ADDRESS_PROXY ? 8 : 4;
  putWordsIn(tails, start, config, at + PORT_RECORD_ADDRESS, 2);
  putWordsIn(tails, start + 4, config, CONFIG_PROXY, 2);
  putWordsIn(tails, start + addressBytes, config, at + PORT_EXTENSIONS, extensionBytes >> 1);

  const template = port * TEMPLATE_WORDS;
  templates[template + TEMPLATE_FLAGS] =
    ((config[CONFIG_TIMESTAMP_TYPE]! & 7) << RECORD_TIMESTAMP_TYPE_SHIFT) |
    ((config[CONFIG_FLAGS]! & FLAG_FAST_PATH) !== 0 ? RECORD_FAST_PATH : 0) |
    (addressType << RECORD_ADDRESS_TYPE_SHIFT) |
    (config[at + PORT_TUNNEL] !== 0 ? RECORD_TUNNEL : 0) |
    (extensionBytes !== 0 ? RECORD_EXTENSIONS : 0);
  templates[template + TEMPLATE_TAIL_BYTES] = addressBytes + extensionBytes;
  templates[template + TEMPLATE_TAIL_SUM] = sumBytes(tails, start, start + addressBytes + extensionBytes);
}

/** Checks that every run lies inside both the message and the table, and with `apply` copies them. */
function readRuns(start: number, end: number, apply: boolean): boolean {
  for (let at = start; at < end; at += 4) {
    if (at + 4 > end) return false;
    const offset = wordOf(arriving, at);
    const words = wordOf(arriving, at + 2);
    if (offset + words > CONFIG_WORDS || at + 4 + 2 * words > end) return false;
    if (apply) for (let i = 0; i < words; i++) config[offset + i] = wordOf(arriving, at + 4 + 2 * i);
    at += 2 * words;
  }
  return true;
}

function limitSetting(at: number, most: number): void {
  if (config[at]! > most) config[at] = most;
}

export function forgetConfiguration(): void {
  for (let i = 0; i < CONFIG_WORDS; i++) config[i] = 0;
  hello[HELLO_CONFIG_CRC] = 0;
  hello[HELLO_CONFIG_CRC + 1] = 0;
}

/** Takes the configuration between two offsets of `arriving`. A bad one changes nothing. */
export function configure(start: number, end: number): boolean {
  if (end < start + 2 || wordOf(arriving, start) !== CONFIG_FORMAT || !readRuns(start + 2, end, false))
    return false;
  forgetConfiguration();
  readRuns(start + 2, end, true);
  limitSetting(CONFIG_PORT_COUNT, hello[HELLO_PORTS]! < MAX_PORTS ? hello[HELLO_PORTS]! : MAX_PORTS);
  limitSetting(CONFIG_ROUTE_COUNT, MAX_ROUTES);
  limitSetting(CONFIG_RULE_COUNT, MAX_RULES);
  for (let port = 0; port < MAX_PORTS; port++) prepareTemplate(port);
  crc32(arriving, start, end);
  hello[HELLO_CONFIG_CRC] = crc[0]!;
  hello[HELLO_CONFIG_CRC + 1] = crc[1]!;
  return true;
}
