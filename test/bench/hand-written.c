// What a firmware engineer would write for the path that the benchmark takes: the same checks, counters and bytes
// as the core, on 32-bit words. A check that fails only counts; the core's ICMP, echo and 1998 paths are left out.
#include <stdint.h>

struct port { uint32_t address, broadcast, in_packets, in_octets, out_packets, out_octets;
              uint16_t mtu, stamps, flags, tail_longs; uint32_t tail_sum, tail[7]; };
struct route { uint32_t network, mask, gateway, port; };
static struct {
  uint32_t port_count, route_count, next_hop, out_port, length, forwarded, stamped;
  uint16_t time[4], epoch, worst_accuracy;
  uint8_t protocol, fast_path;
  uint32_t faults[16];
} s;
static struct port ports[4];
static struct route routes[16];
static union { uint8_t b[576]; uint16_t h[288]; uint32_t w[144]; } packet __attribute__((used));

#define FAULT(n, verdict) return s.faults[n]++, verdict
#define SWAP __builtin_bswap16
static inline uint32_t fold(uint32_t sum) { sum = (sum & 0xffff) + (sum >> 16); return (sum + (sum >> 16)) & 0xffff; }
static inline uint32_t sum_longs(const uint32_t *at, const uint32_t *end) {
  uint32_t sum = 0;
  do sum += (*at & 0xffff) + (*at >> 16); while (++at < end);
  return fold(sum);
}

void set_up(void) {
  s.port_count = 2; s.route_count = 3; s.protocol = 253; s.fast_path = 1; s.worst_accuracy = 31;
  s.time[1] = 0x4567; s.time[2] = 0x89ab; s.time[3] = 0xcdef;
  routes[0].network = 0x0100ff0a; routes[0].mask = ~0u; routes[0].port = 4;
  for (int i = 0; i < 2; i++) {
    struct port *p = &ports[i];
    routes[i + 1].network = 0x0001000a + (i << 16); routes[i + 1].mask = 0x00ffffff; routes[i + 1].port = i;
    p->address = p->tail[0] = i ? 0x0102000a : 0x0201000a; p->broadcast = routes[i + 1].network | 0xff000000;
    p->mtu = 576; p->stamps = 1; p->flags = 0x3800; p->tail_longs = 2; p->tail[1] = routes[0].network;
    p->tail_sum = sum_longs(p->tail, p->tail + 2);
  }
}

int receive(unsigned in_port, unsigned frame_bytes, unsigned accuracy) {
  if (in_port >= s.port_count) FAULT(0, 0);
  struct port *in = &ports[in_port];
  in->in_packets++; in->in_octets += frame_bytes;
  if (frame_bytes > sizeof packet || frame_bytes < 20) FAULT(1, 0);
  unsigned header = packet.b[0] & 15, length = SWAP(packet.h[1]);
  if (packet.b[0] >> 4 != 4) FAULT(2, 0);
  if (header < 5 || length < header * 4 || length > frame_bytes) FAULT(3, 0);
  if (sum_longs(packet.w, packet.w + header) != 0xffff) FAULT(4, 0);
  s.length = length;

  uint32_t source = packet.w[3], destination = packet.w[4];
  if (packet.b[12] - 1u >= 223 || packet.b[16] - 1u >= 223) FAULT(5, 0);
  for (struct port *p = ports; p < ports + s.port_count; p++)
    if (source == p->broadcast || destination == p->broadcast || destination == p->address) FAULT(6, 0);
  if (packet.b[8] <= 1) FAULT(7, 0);
  struct route *route = routes;
  for (;; route++) {
    if (route == routes + s.route_count) FAULT(8, 0);
    if ((destination & route->mask) == route->network) break;
  }
  if (route->port >= s.port_count) FAULT(8, 0);
  s.next_hop = route->gateway ? route->gateway : destination;
  struct port *out = &ports[s.out_port = route->port];
  if (length > out->mtu) FAULT(9, 0);
  unsigned ttl = --packet.b[8], check = (packet.h[5] ^ 0xffff) + 0xfffe;
  packet.h[5] = ~(check + (check >> 16));
  out->out_packets++; out->out_octets += length; s.forwarded++;

  if (packet.b[9] != s.protocol) return 1;
  unsigned options = packet.b[24];
  if (header != 5 || packet.h[3] & 0xff3f || length < 40) FAULT(10, 1);
  if (options & 0xa0 || packet.b[28] || !(options & 8)) FAULT(11, 1);
  int verdict = 1 | (in->stamps & 4) | (out->stamps & 2) << 2;
  if (!(in->stamps & 1) || (options & 4 && !s.fast_path)) FAULT(12, verdict);
  unsigned timed = options & 2 && in->flags < 0xe000, pointer = SWAP(packet.h[15]);
  unsigned next = pointer + 1 + timed + in->tail_longs;
  if (pointer < 10 || pointer > length / 4) FAULT(13, verdict);
  if (next > length / 4) FAULT(14, verdict);
  uint32_t *at = packet.w + pointer;
  uint32_t sum = (packet.h[19] ^ 0xffff) + (sum_longs(at, packet.w + next) ^ 0xffff) + (packet.h[15] ^ 0xffff) + in->tail_sum;
  sum += packet.h[15] = SWAP(next);
  uint32_t first = SWAP(in->flags | 0xe000) | ttl << 24;
  if (timed) {
    if (accuracy > 24) accuracy = 24;
    if (accuracy < s.worst_accuracy) s.worst_accuracy = accuracy;
    first = __builtin_bswap32((in->flags | accuracy << 3) << 16 | (uint16_t)(s.time[1] + s.epoch));
    at[1] = __builtin_bswap32((uint32_t)s.time[2] << 16 | (s.time[3] & 0xff00) | ttl);
    sum += (at[1] & 0xffff) + (at[1] >> 16);
  }
  at[0] = first;
  at += 1 + timed;
  for (unsigned i = 0; i < in->tail_longs; i++) at[i] = in->tail[i];
  packet.h[19] = ~fold(sum + (first & 0xffff) + (first >> 16));
  s.stamped++;
  return verdict;
}
