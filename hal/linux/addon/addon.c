// Arguments, results and what the module exports.
#include "addon.h"

#include <linux/if_packet.h>
#include <linux/net_tstamp.h>
#include <netinet/udp.h>
#include <string.h>
#include <sys/socket.h>

int32_t int_argument(Call *call) {
  int32_t value = 0;
  if (napi_get_value_int32(call->env, call->values[call->next++], &value) != napi_ok) call->bad = true;
  return value;
}

Bytes bytes_argument(Call *call, size_t least) {
  napi_typedarray_type type;
  size_t size = 0;
  void *at = NULL;
  if (napi_get_typedarray_info(call->env, call->values[call->next++], &type, &size, &at, NULL, NULL) != napi_ok ||
      type != napi_uint8_array || size < least)
    call->bad = true;
  return (Bytes){at, size};
}

void text_argument(Call *call, char *into, size_t size) {
  napi_value value = call->values[call->next++];
  size_t length = 0;
  if (napi_get_value_string_utf8(call->env, value, NULL, 0, &length) != napi_ok || length >= size ||
      napi_get_value_string_utf8(call->env, value, into, size, NULL) != napi_ok || strlen(into) != length)
    call->bad = true;
}

napi_value number(Call *call, double value) {
  napi_value made = NULL;
  napi_create_double(call->env, value, &made);
  return made;
}

napi_value result(Call *call, long value) { return number(call, value < 0 ? -errno : value); }

void set_number(Call *call, napi_value object, const char *name, double value) {
  napi_set_named_property(call->env, object, name, number(call, value));
}

typedef struct {
  const char *name;
  napi_value (*run)(Call *);
} Function;

#define ENTRY(name) {#name, name},
static const Function functions[] = {FUNCTIONS(ENTRY)};

static napi_value dispatch(napi_env env, napi_callback_info info) {
  Call call = {.env = env};
  size_t count = MAX_ARGUMENTS;
  void *data;
  if (napi_get_cb_info(env, info, &count, call.values, NULL, &data) != napi_ok) return NULL;
  const Function *function = data;
  napi_value value = function->run(&call);
  if (call.bad) napi_throw_type_error(env, function->name, "wrong argument to the Linux addon");
  return value;
}

// Socket constants differ between processors, so they come from the headers.
static napi_value constants(Call *call) {
  napi_value all = NULL;
  napi_create_object(call->env, &all);
#define C(name) set_number(call, all, #name, name);
  C(AF_INET) C(AF_INET6) C(AF_PACKET) C(AF_NETLINK) C(SOCK_DGRAM) C(SOCK_RAW) C(MSG_ERRQUEUE)
  C(SOL_SOCKET) C(SO_RCVBUF) C(SO_RCVBUFFORCE) C(SO_SNDBUF) C(SO_SNDBUFFORCE) C(SO_BINDTODEVICE) C(SO_MEMINFO)
  C(SO_DONTROUTE) C(SO_TIMESTAMPING) C(SO_SELECT_ERR_QUEUE)
  C(IPPROTO_IP) C(IP_HDRINCL) C(IP_TTL) C(IP_RECVTTL) C(IP_RECVTOS) C(IP_PKTINFO)
  C(IPPROTO_IPV6) C(IPV6_V6ONLY) C(IPV6_UNICAST_HOPS) C(IPV6_RECVHOPLIMIT) C(IPV6_RECVTCLASS) C(IPV6_RECVPKTINFO)
  C(SOCK_STREAM) C(SO_REUSEADDR) C(IP_TOS) C(IPV6_TCLASS) C(IP_MTU_DISCOVER) C(IP_PMTUDISC_DO) C(IPV6_MTU_DISCOVER)
  C(IPV6_PMTUDISC_DO) C(IPPROTO_UDP) C(UDP_NO_CHECK6_RX)
  C(SOL_PACKET) C(PACKET_AUXDATA) C(PACKET_VNET_HDR) C(PACKET_ADD_MEMBERSHIP) C(PACKET_MR_PROMISC)
  C(SOF_TIMESTAMPING_SOFTWARE) C(SOF_TIMESTAMPING_RX_SOFTWARE) C(SOF_TIMESTAMPING_TX_SOFTWARE)
  C(SOF_TIMESTAMPING_RAW_HARDWARE) C(SOF_TIMESTAMPING_RX_HARDWARE) C(SOF_TIMESTAMPING_TX_HARDWARE)
  C(SOF_TIMESTAMPING_OPT_ID) C(SOF_TIMESTAMPING_OPT_TSONLY) C(SOF_TIMESTAMPING_OPT_TX_SWHW)
  return all;
}

static napi_value slot_layout(Call *call) {
  napi_value all = NULL;
  napi_create_object(call->env, &all);
#define AT(field) set_number(call, all, #field, offsetof(Slot, field) / sizeof(int32_t));
  AT(length) AT(wire_length) AT(network_at) AT(seconds) AT(nanoseconds) AT(hardware_seconds)
  AT(hardware_nanoseconds) AT(kernel_timed) AT(ttl) AT(tos) AT(interface) AT(broadcast) AT(report_sent) AT(sent_id)
  AT(stamp_at) AT(held) AT(error) AT(icmp_error) AT(icmp_from) AT(icmp_mtu) AT(peer) AT(local)
  set_number(call, all, "words", sizeof(Slot) / sizeof(int32_t));
  return all;
}

NAPI_MODULE_INIT() {
  Call call = {.env = env};
  for (size_t i = 0; i < sizeof functions / sizeof *functions; i++) {
    napi_value made;
    if (napi_create_function(env, functions[i].name, NAPI_AUTO_LENGTH, dispatch, (void *)&functions[i], &made) != napi_ok)
      return NULL;
    napi_set_named_property(env, exports, functions[i].name, made);
  }
  napi_set_named_property(env, exports, "constants", constants(&call));
  napi_set_named_property(env, exports, "slot", slot_layout(&call));
  return exports;
}
