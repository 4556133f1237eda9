import { soak } from '../support/lab/soak';

const HOURS = 48;

/** Two simulated days of reboots, unplugged cables and line noise. */
export default function () {
  const { probes, lost, right, unknown, wrong, inflicted, heap } = soak(HOURS, 1);
  console.log(
    `${HOURS} hours: ${Object.entries(inflicted)
      .map(([name, count]) => `${count} ${name}`)
      .join(', ')}`,
  );
  console.log(
    `${probes} probes, ${lost} lost; hop delays: ${right} within their bound, ${unknown} unknown, ${wrong.length} wrong`,
  );
  const quarters = [0, 1, 2, 3].map((i) =>
    Math.max(...heap.slice((i * heap.length) / 4, ((i + 1) * heap.length) / 4)),
  );
  console.log(
    `most heap in each ${HOURS / 4} hours: ${quarters.map((bytes) => (bytes / 2 ** 20).toFixed(1)).join(', ')} MB`,
  );
  if (wrong.length > 0) throw new Error(`wrong delays, such as ${JSON.stringify(wrong.slice(0, 5))}`);
}
