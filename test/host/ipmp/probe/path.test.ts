import { expect, it } from 'vitest';
import { echoRequestFor, probeOptionsSchema } from '../../../../host/ipmp/probe/options';
import { tracePath } from '../../../../host/ipmp/probe/path';

it.each([255, 1])(
  'a 1998 reply with a Returned TTL of %i, which its other TTLs rule out, has no known turn',
  (returnedTtl) => {
    const request = echoRequestFor(
      probeOptionsSchema.parse({ source: '10.0.1.1', target: '10.0.9.9', dialect: '1998' }),
      1,
    );
    const records = ['10.0.1.2', '10.0.2.2', '10.0.2.1'].map((address) => ({ address, location: 'receive' }));
    const { points, echoStamped } = tracePath(
      { records, returnedTtl, freeBytes: 100, recordBytes: 12 },
      request,
      62,
    );
    expect([points.length, echoStamped]).toEqual([4, false]);
  },
);
