// Batches of packets, to and from memory that JavaScript owns. Nothing here allocates.
#include "addon.h"

#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include <linux/errqueue.h>
#include <linux/if_packet.h>

#define NTP_UNIX_EPOCH 2208988800u
#define NTP_BYTES 8
#define LONGEST_HOLD_NS 1000000

typedef union {
  uint8_t bytes[320];
  size_t alignment;
} Control;

// The data is cut into as many equal parts as there are slots.
typedef struct {
  int fd;
  uint8_t *data;
  Slot *slots;
  int count;
  size_t part;
  struct mmsghdr messages[MAX_SLOTS];
  struct iovec vectors[MAX_SLOTS];
  Control controls[MAX_SLOTS];
} Batch;

static void batch_arguments(Call *call, Batch *batch) {
  batch->fd = int_argument(call);
  Bytes data = bytes_argument(call, 1), slots = bytes_argument(call, sizeof(Slot));
  if (slots.size > MAX_SLOTS * sizeof(Slot) || (uintptr_t)slots.at % _Alignof(Slot) != 0) call->bad = true;
  if (call->bad) return;
  batch->data = data.at;
  batch->slots = (Slot *)slots.at;
  batch->count = slots.size / sizeof(Slot);
  batch->part = data.size / batch->count;
}

static struct msghdr *prepare(Batch *batch, int i, size_t length) {
  batch->vectors[i] = (struct iovec){batch->data + i * batch->part, length};
  batch->messages[i].msg_hdr = (struct msghdr){
      .msg_name = &batch->slots[i].peer,
      .msg_namelen = sizeof(Address),
      .msg_iov = &batch->vectors[i],
      .msg_iovlen = 1,
      .msg_control = &batch->controls[i],
  };
  return &batch->messages[i].msg_hdr;
}

static void set_time(Slot *slot, struct timespec time) {
  slot->seconds = time.tv_sec;
  slot->nanoseconds = time.tv_nsec;
}

static struct timespec wall_time(void) {
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  return now;
}

#define IS(level, type) (control->cmsg_level == (level) && control->cmsg_type == (type))
#define TAKE(value) (control->cmsg_len >= CMSG_LEN(sizeof value) && memcpy(&value, CMSG_DATA(control), sizeof value))

static void read_control(Slot *slot, struct cmsghdr *control) {
  struct scm_timestamping times;
  struct sock_extended_err report;
  struct in_pktinfo v4;
  struct in6_pktinfo v6;
  struct tpacket_auxdata frame;
  uint8_t byte;
  int value;
  if (IS(SOL_SOCKET, SCM_TIMESTAMPING) && TAKE(times)) {
    slot->kernel_timed = times.ts[0].tv_sec != 0;
    if (slot->kernel_timed) set_time(slot, times.ts[0]);
    slot->hardware_seconds = times.ts[2].tv_sec;
    slot->hardware_nanoseconds = times.ts[2].tv_nsec;
  } else if ((IS(IPPROTO_IP, IP_RECVERR) || IS(IPPROTO_IPV6, IPV6_RECVERR)) && TAKE(report)) {
    slot->report_sent = report.ee_origin == SO_EE_ORIGIN_TIMESTAMPING;
    slot->sent_id = report.ee_data;
    struct sockaddr_in from;
    if (report.ee_origin != SO_EE_ORIGIN_ICMP || control->cmsg_len < CMSG_LEN(sizeof report + sizeof from)) return;
    memcpy(&from, CMSG_DATA(control) + sizeof report, sizeof from);
    slot->icmp_error = report.ee_type << 8 | report.ee_code;
    slot->icmp_from = ntohl(from.sin_addr.s_addr);
    slot->icmp_mtu = report.ee_info;
  } else if ((IS(IPPROTO_IP, IP_TTL) || IS(IPPROTO_IPV6, IPV6_HOPLIMIT)) && TAKE(value)) {
    slot->ttl = value;
  } else if (IS(IPPROTO_IP, IP_TOS) && TAKE(byte)) {
    slot->tos = byte;
  } else if (IS(IPPROTO_IPV6, IPV6_TCLASS) && TAKE(value)) {
    slot->tos = value;
  } else if (IS(IPPROTO_IP, IP_PKTINFO) && TAKE(v4)) {
    slot->interface = v4.ipi_ifindex;
    slot->local.v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = v4.ipi_addr};
    // The kernel offers another address to answer from only when this one is not the machine's own.
    slot->broadcast = v4.ipi_addr.s_addr != v4.ipi_spec_dst.s_addr;
  } else if (IS(IPPROTO_IPV6, IPV6_PKTINFO) && TAKE(v6) && !IN6_IS_ADDR_V4MAPPED(&v6.ipi6_addr)) {
    slot->interface = v6.ipi6_ifindex;
    slot->local.v6 = (struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_addr = v6.ipi6_addr};
    if (IN6_IS_ADDR_LINKLOCAL(&v6.ipi6_addr)) slot->local.v6.sin6_scope_id = v6.ipi6_ifindex;
    slot->broadcast = IN6_IS_ADDR_MULTICAST(&v6.ipi6_addr);
  } else if (IS(SOL_PACKET, PACKET_AUXDATA) && TAKE(frame)) {
    slot->network_at = frame.tp_net;
    slot->wire_length = frame.tp_len;
  }
}

static void tidy_peer(Slot *slot) {
  Address *peer = &slot->peer;
  if (peer->any.sa_family == AF_PACKET) {
    memcpy(&slot->interface, peer->bytes + offsetof(struct sockaddr_ll, sll_ifindex), sizeof slot->interface);
  } else if (peer->any.sa_family == AF_INET6 && IN6_IS_ADDR_V4MAPPED(&peer->v6.sin6_addr)) {
    Address plain = {.bytes = {0}};
    plain.v4.sin_family = AF_INET;
    plain.v4.sin_port = peer->v6.sin6_port;
    memcpy(&plain.v4.sin_addr, peer->v6.sin6_addr.s6_addr + 12, 4);
    *peer = plain;
  }
}

static void begin_slot(Slot *slot, Address peer, size_t length, size_t room, struct timespec now) {
  *slot = (Slot){.length = length < room ? length : room, .wire_length = length, .ttl = -1, .tos = -1, .peer = peer};
  set_time(slot, now);
}

static int receive_from_socket(Batch *batch, int flags) {
  for (int i = 0; i < batch->count; i++) {
    memset(&batch->slots[i].peer, 0, sizeof(Address));
    prepare(batch, i, batch->part)->msg_controllen = sizeof(Control);
  }
  int count = recvmmsg(batch->fd, batch->messages, batch->count, flags | MSG_DONTWAIT | MSG_TRUNC, NULL);
  if (count < 0) return count;
  struct timespec now = wall_time();
  for (int i = 0; i < count; i++) {
    Slot *slot = &batch->slots[i];
    struct msghdr *message = &batch->messages[i].msg_hdr;
    begin_slot(slot, slot->peer, batch->messages[i].msg_len, batch->part, now);
    for (struct cmsghdr *control = CMSG_FIRSTHDR(message); control; control = CMSG_NXTHDR(message, control))
      read_control(slot, control);
    tidy_peer(slot);
  }
  return count;
}

static int receive_from_device(Batch *batch) {
  for (int i = 0; i < batch->count; i++) {
    ssize_t length = read(batch->fd, batch->data + i * batch->part, batch->part);
    if (length < 0) return i > 0 ? i : -1;
    begin_slot(&batch->slots[i], (Address){.bytes = {0}}, length, batch->part, wall_time());
  }
  return batch->count;
}

napi_value receiveBatch(Call *call) {
  Batch batch;
  batch_arguments(call, &batch);
  int is_socket = int_argument(call), flags = int_argument(call);
  if (call->bad) return NULL;
  int count = is_socket ? receive_from_socket(&batch, flags) : receive_from_device(&batch);
  return result(call, count < 0 && (errno == EAGAIN || errno == EINTR) ? 0 : count);
}

static void add_control(struct msghdr *message, int level, int type, const void *value, size_t size) {
  struct cmsghdr *control = (struct cmsghdr *)((uint8_t *)message->msg_control + message->msg_controllen);
  memset(control, 0, CMSG_SPACE(size));
  control->cmsg_level = level;
  control->cmsg_type = type;
  control->cmsg_len = CMSG_LEN(size);
  memcpy(CMSG_DATA(control), value, size);
  message->msg_controllen += CMSG_SPACE(size);
}

static void write_controls(const Slot *slot, struct msghdr *message) {
  bool v6 = slot->peer.any.sa_family == AF_INET6;
  int level = v6 ? IPPROTO_IPV6 : IPPROTO_IP;
  if (slot->peer.any.sa_family == AF_UNSPEC) message->msg_name = NULL, message->msg_namelen = 0;
  if (slot->ttl >= 0) add_control(message, level, v6 ? IPV6_HOPLIMIT : IP_TTL, &slot->ttl, sizeof(int));
  if (slot->tos >= 0) add_control(message, level, v6 ? IPV6_TCLASS : IP_TOS, &slot->tos, sizeof(int));
  if (slot->report_sent) add_control(message, SOL_SOCKET, SO_TIMESTAMPING, &slot->report_sent, sizeof(int));
  if (slot->local.any.sa_family == AF_INET) {
    struct in_pktinfo from = {.ipi_spec_dst = slot->local.v4.sin_addr};
    add_control(message, IPPROTO_IP, IP_PKTINFO, &from, sizeof from);
  } else if (slot->local.any.sa_family == AF_INET6) {
    struct in6_pktinfo from = {.ipi6_addr = slot->local.v6.sin6_addr, .ipi6_ifindex = slot->local.v6.sin6_scope_id};
    add_control(message, IPPROTO_IPV6, IPV6_PKTINFO, &from, sizeof from);
  }
}

// A time that is far ahead means that the clock was set back, and is not waited for.
static bool is_held(const Slot *slot, struct timespec now) {
  int64_t ahead = (int32_t)(slot->seconds - (uint32_t)now.tv_sec) * INT64_C(1000000000) + slot->nanoseconds - now.tv_nsec;
  return slot->held && ahead > 0 && ahead < LONGEST_HOLD_NS;
}

// Sends the first `count` slots, and returns how many failed. Each gets its `error` and the time of the call.
napi_value sendBatch(Call *call) {
  Batch batch;
  batch_arguments(call, &batch);
  int is_socket = int_argument(call), count = int_argument(call);
  if (call->bad || count < 0 || count > batch.count) return call->bad = true, NULL;
  for (int i = 0; i < count; i++) {
    Slot *slot = &batch.slots[i];
    if (slot->length < 0 || (size_t)slot->length > batch.part) return call->bad = true, NULL;
    if (slot->stamp_at >= 0 && slot->stamp_at > slot->length - NTP_BYTES) return call->bad = true, NULL;
    write_controls(slot, prepare(&batch, i, slot->length));
    slot->error = 0;
  }

  struct timespec now = wall_time();
  while (count > 0 && is_held(&batch.slots[0], now)) now = wall_time();
  uint32_t ntp[] = {htonl(now.tv_sec + NTP_UNIX_EPOCH), htonl(((uint64_t)now.tv_nsec << 32) / 1000000000)};
  for (int i = 0; i < count; i++) {
    set_time(&batch.slots[i], now);
    if (batch.slots[i].stamp_at >= 0) memcpy(batch.data + i * batch.part + batch.slots[i].stamp_at, ntp, NTP_BYTES);
  }

  int failed = 0;
  for (int i = 0; i < count;) {
    int sent = is_socket ? sendmmsg(batch.fd, batch.messages + i, count - i, MSG_DONTWAIT)
                         : write(batch.fd, batch.vectors[i].iov_base, batch.vectors[i].iov_len) >= 0;
    if (sent > 0) {
      i += sent;
    } else {
      batch.slots[i++].error = errno;
      failed++;
    }
  }
  return number(call, failed);
}
