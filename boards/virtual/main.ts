// The firmware with no HAL of its own: the lab and the tests bring one.
export { config, counters } from '../../firmware/core';
export { startLineCard } from '../../firmware/line-card';
