// The addon moves packets and times; binding.ts describes each function. A failed system call returns minus its
// errno, and only a wrong argument throws.
#pragma once

#include <errno.h>
#include <netinet/in.h>
#include <node_api.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MAX_ARGUMENTS 5
#define MAX_SLOTS 64

typedef union {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
  uint8_t bytes[32];
} Address;

// What goes with one packet of a batch. JavaScript reads the same memory, by the offsets that addon.c exports.
typedef struct {
  int32_t length;
  int32_t wire_length;
  int32_t network_at;
  uint32_t seconds, nanoseconds;
  uint32_t hardware_seconds, hardware_nanoseconds;
  int32_t kernel_timed;
  int32_t ttl, tos; // -1 for none
  int32_t interface;
  int32_t broadcast;
  int32_t report_sent; // SOF_TIMESTAMPING_TX_ flags
  uint32_t sent_id;
  int32_t stamp_at; // -1 for none
  int32_t held;     // not to be sent before `seconds` and `nanoseconds`
  int32_t error;
  int32_t icmp_error; // The type, then the code; 0 for none
  uint32_t icmp_from, icmp_mtu;
  Address peer, local;
} Slot;

// One call from JavaScript. The readers take its arguments in order, and set `bad` at a wrong one.
typedef struct {
  napi_env env;
  napi_value values[MAX_ARGUMENTS];
  size_t next;
  bool bad;
} Call;

typedef struct {
  uint8_t *at;
  size_t size;
} Bytes;

int32_t int_argument(Call *call);
Bytes bytes_argument(Call *call, size_t least);
void text_argument(Call *call, char *into, size_t size);
napi_value number(Call *call, double value);
// `value`, or minus errno when that is negative.
napi_value result(Call *call, long value);
void set_number(Call *call, napi_value object, const char *name, double value);

#define FUNCTIONS(X)                                                                                          \
  X(openSocket) X(openTun) X(closeDescriptor) X(setOption) X(getOption) X(attachFilter) X(bindTo) X(boundTo)  \
  X(parseAddress) X(formatAddress) X(describeInterface) X(receiveBatch) X(sendBatch) X(watch) X(unwatch)      \
  X(enterNamespace) X(clockState) X(wallTime) X(wallClockOffset) X(hardwareClockIndex) X(hardwareStamping)    \
  X(hardwareClockOffset)

#define DECLARE(name) napi_value name(Call *call);
FUNCTIONS(DECLARE)
