// A plain TWAMP Light sender and reflector on loopback: one system call for each packet, and times from the program.
//   plain-twamp reflect PORT SECONDS
//   plain-twamp send PORT COUNT RATE    prints the replies, the seconds spent sending and the mean round trip in µs
#include <arpa/inet.h>
#include <endian.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#define PACKET_BYTES 41
#define SECOND 4294967296.0
#define MOST_AT_ONCE 32

static uint64_t now(void) {
  struct timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  return (uint64_t)(time.tv_sec + 2208988800u) << 32 | ((uint64_t)time.tv_nsec << 32) / 1000000000;
}

static void put_time(uint8_t *at) {
  uint64_t time = htobe64(now());
  memcpy(at, &time, sizeof time);
}

static uint64_t time_at(const uint8_t *at) {
  uint64_t time;
  memcpy(&time, at, sizeof time);
  return be64toh(time);
}

static void reflect(int fd) {
  uint8_t probe[PACKET_BYTES], reply[PACKET_BYTES] = {[13] = 1, [40] = 255};
  for (uint32_t count = 0;; count++) {
    struct sockaddr_in sender;
    socklen_t size = sizeof sender;
    if (recvfrom(fd, probe, sizeof probe, 0, (struct sockaddr *)&sender, &size) < 14) continue;
    put_time(reply + 16);
    memcpy(reply, &(uint32_t){htonl(count)}, 4);
    memcpy(reply + 24, probe, 14);
    put_time(reply + 4);
    sendto(fd, reply, sizeof reply, 0, (struct sockaddr *)&sender, size);
  }
}

static void send_all(int fd, struct sockaddr_in *to, uint32_t count, double rate) {
  uint8_t probe[PACKET_BYTES] = {[13] = 1}, reply[PACKET_BYTES];
  uint32_t sent = 0, received = 0;
  uint64_t start = now(), last = start;
  double total = 0;
  while (received < count && now() - last < SECOND) {
    for (int i = 0; i < MOST_AT_ONCE && sent < count && now() - start >= sent / rate * SECOND; i++) {
      memcpy(probe, &(uint32_t){htonl(sent++)}, 4);
      put_time(probe + 4);
      last = time_at(probe + 4);
      sendto(fd, probe, sizeof probe, 0, (struct sockaddr *)to, sizeof *to);
    }
    for (; recv(fd, reply, sizeof reply, MSG_DONTWAIT) == sizeof reply; received++)
      total += now() - time_at(reply + 28) - (time_at(reply + 4) - time_at(reply + 16));
  }
  printf("%u %f %f\n", received, (last - start) / SECOND, total / received / SECOND * 1e6);
}

int main(int count, char **words) {
  if (count < 4) return 2;
  struct sockaddr_in address = {AF_INET, htons(atoi(words[2])), {htonl(INADDR_LOOPBACK)}};
  // The same receive buffer as hopstamp's.
  int fd = socket(AF_INET, SOCK_DGRAM, 0), bytes = 4 << 20;
  if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof bytes) < 0)
    setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &bytes, sizeof bytes);
  if (count == 5) {
    send_all(fd, &address, atoi(words[3]), atof(words[4]));
    return 0;
  }
  if (bind(fd, (struct sockaddr *)&address, sizeof address) < 0) return 1;
  alarm(atoi(words[3]));
  reflect(fd);
}
