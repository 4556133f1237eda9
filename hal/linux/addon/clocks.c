// The system's clock, and the clocks of NICs.
#include "addon.h"

#include <net/if.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/timex.h>
#include <time.h>

#include <linux/ethtool.h>
#include <linux/net_tstamp.h>
#include <linux/ptp_clock.h>
#include <linux/sockios.h>

#define OFFSET_SAMPLES 5

napi_value clockState(Call *call) {
  struct timex clock = {0};
  int state = adjtimex(&clock);
  if (state < 0) return result(call, state);
  napi_value facts = NULL;
  napi_create_object(call->env, &facts);
  set_number(call, facts, "synchronised", state != TIME_ERROR);
  set_number(call, facts, "maxErrorUs", clock.maxerror);
  set_number(call, facts, "estimatedErrorUs", clock.esterror);
  return facts;
}

static int64_t read_ns(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

// Keeps the middle reading's offset from the outer two, if they are the closest pair so far.
static void keep_best(int64_t best[2], int64_t before, int64_t middle, int64_t after) {
  int64_t error = (after - before + 1) / 2;
  if (after < before || error >= best[1]) return;
  best[0] = middle - before - error;
  best[1] = error;
}

napi_value wallTime(Call *call) {
  Bytes into = bytes_argument(call, 2 * sizeof(uint32_t));
  if (call->bad) return NULL;
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  uint32_t words[] = {now.tv_sec, now.tv_nsec};
  memcpy(into.at, words, sizeof words);
  return NULL;
}

napi_value wallClockOffset(Call *call) {
  int64_t best[2] = {0, INT64_MAX};
  Bytes into = bytes_argument(call, sizeof best);
  if (call->bad) return NULL;
  for (int i = 0; i < OFFSET_SAMPLES; i++) {
    int64_t before = read_ns(CLOCK_MONOTONIC), wall = read_ns(CLOCK_REALTIME);
    keep_best(best, before, wall, read_ns(CLOCK_MONOTONIC));
  }
  memcpy(into.at, best, sizeof best);
  return NULL;
}

static int64_t ptp_ns(struct ptp_clock_time time) { return time.sec * INT64_C(1000000000) + time.nsec; }

napi_value hardwareClockOffset(Call *call) {
  int64_t best[2] = {0, INT64_MAX};
  int fd = int_argument(call);
  Bytes into = bytes_argument(call, sizeof best);
  if (call->bad) return NULL;
  struct ptp_sys_offset readings = {.n_samples = OFFSET_SAMPLES};
  if (ioctl(fd, PTP_SYS_OFFSET, &readings) < 0) return result(call, -1);
  for (int i = 0; i < 2 * OFFSET_SAMPLES; i += 2)
    keep_best(best, ptp_ns(readings.ts[i]), ptp_ns(readings.ts[i + 1]), ptp_ns(readings.ts[i + 2]));
  memcpy(into.at, best, sizeof best);
  return number(call, best[1] == INT64_MAX ? -EAGAIN : 0);
}

napi_value hardwareClockIndex(Call *call) {
  struct ethtool_ts_info info = {.cmd = ETHTOOL_GET_TS_INFO};
  struct ifreq request = {.ifr_data = (void *)&info};
  int fd = int_argument(call);
  text_argument(call, request.ifr_name, IFNAMSIZ);
  if (call->bad) return NULL;
  if (ioctl(fd, SIOCETHTOOL, &request) < 0) return result(call, -1);
  // A NIC that times only PTP's own packets is of no use here.
  bool times_all = info.phc_index >= 0 && (info.rx_filters & (1 << HWTSTAMP_FILTER_ALL)) != 0;
  return number(call, times_all ? info.phc_index : -EOPNOTSUPP);
}

napi_value hardwareStamping(Call *call) {
  struct ifreq request = {0};
  int fd = int_argument(call);
  text_argument(call, request.ifr_name, IFNAMSIZ);
  request.ifr_data = (void *)bytes_argument(call, sizeof(struct hwtstamp_config)).at;
  int set = int_argument(call);
  return call->bad ? NULL : result(call, ioctl(fd, set ? SIOCSHWTSTAMP : SIOCGHWTSTAMP, &request));
}
