import { fromBER } from 'asn1js';
import { expect, it } from 'vitest';
import { readPerformanceData, writePerformanceData } from '../../../host/ipmp/messages/performance-data';
import { addNotes, readNotes } from '../../../host/ipmp/messages/reply-notes';

const COUNTERS = { ifInOctets: 1, ifInUcastPkts: 2, ifOutOctets: 3, ifOutUcastPkts: 4 };

it.each([20, 130, 300])(
  'notes of %i bytes make a VarBindList that asn1js reads, beside the counters',
  (bytes) => {
    const notes = Buffer.alloc(bytes, 0xee);
    const list = addNotes(writePerformanceData(1, 1, COUNTERS), 'edge', notes);
    const { result, offset } = fromBER(list);
    const added = result.valueBlock.value
      .slice(5)
      .map(({ valueBlock: { value } }) => [value[0].getValue(), Buffer.from(value[1].getValue())]);
    expect([offset, added]).toEqual([
      list.length,
      [
        ['1.3.6.1.2.1.1.5.0', Buffer.from('edge')],
        ['1.3.6.1.4.1.32473.1.0', notes],
      ],
    ]);
    expect([readPerformanceData(list), readNotes(list)]).toMatchObject([COUNTERS, { name: 'edge', notes }]);
    expect(readNotes(list.subarray(0, -1))).toEqual({});
  },
);

it('passes over a name that a terminal would act on', () => {
  expect(readNotes(addNotes(new Uint8Array(0), 'a\x1b[2J', undefined))).toEqual({});
});
