// The configuration file of `hopstamp node`.
import { z } from 'zod';
import { MAX_PORTS } from '../../../firmware/wire/config';
import { behaviourFields, checkAddressType, mtuField, stampFields, udpField } from '../board/board-settings';
import {
  addressField,
  crossCheck,
  fileHeader,
  interfaceNameField,
  nameField,
  prefixField,
} from '../../base/config/fields';
import { serviceFields } from '../controller/config';

const { protocols, historySeconds, hostClockErrorUs, repliesPerSecond, repliesPerSecondPerSource } =
  serviceFields;
const { rules, timestampType, errorReturn, icmpPerSecond } = behaviourFields;

const MOST_ROUTES = 10_000;

const port = z.strictObject({
  name: interfaceNameField,
  mtu: mtuField.describe("By default the interface's, up to 1,500"),
  opaqueId: z.uint32().optional().describe('What records name when addressType is "opaque"'),
  ...stampFields,
});

const route = z.strictObject({
  to: prefixField,
  via: addressField.optional(),
  interface: interfaceNameField.optional(),
});

export const nodeConfigSchema = z
  .strictObject({
    ...fileHeader,
    name: nameField.optional().describe("What a prober's table calls this node. By default, the host's name"),
    interfaces: z
      .array(port)
      .max(MAX_PORTS)
      .default([])
      .describe('Packets are routed between these. With none, the node only echoes'),
    routes: z
      .array(route)
      .max(MOST_ROUTES)
      .optional()
      .describe("By default, the kernel's through these interfaces"),
    proxy: addressField.optional().describe('The controller that 2003 records name for Information Requests'),
    udp: udpField
      .extend({
        relayTo: z
          .array(prefixField)
          .max(64)
          .default([])
          .describe('Pass on Information Requests for these addresses'),
      })
      .optional()
      .describe('Stamp and answer IPMP in UDP too'),
    hardwareTimestamps: z.boolean().default(true).describe("Turn on and use a NIC's own timestamps"),
    ...{ rules, timestampType, errorReturn, icmpPerSecond },
    ...{ protocols, historySeconds, hostClockErrorUs, repliesPerSecond, repliesPerSecondPerSource },
  })
  .superRefine(
    crossCheck(({ interfaces, routes = [], proxy }, complain) => {
      const names = interfaces.map(({ name }) => name);
      interfaces.forEach((each, i) => {
        if (names.indexOf(each.name) < i)
          complain(['interfaces', i, 'name'], 'this interface is named twice; keep one');
        checkAddressType(each, ['interfaces', i], proxy, complain);
      });
      routes.forEach((each, i) => {
        if (each.interface === undefined && each.via === undefined)
          complain(['routes', i], 'give "via" or "interface"');
        if (each.interface !== undefined && !names.includes(each.interface))
          complain(['routes', i, 'interface'], 'list it under "interfaces" as well');
      });
      if (routes.length > 0 && names.length === 0)
        complain(['routes'], 'list the "interfaces" to route between');
    }),
  );

export type NodeConfig = z.output<typeof nodeConfigSchema>;
