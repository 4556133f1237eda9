// The load for the echo benchmark, and the plain loop that `hopstamp node` is set beside.
//   raw-echo echo SECONDS          answers IP protocol 253, a packet at a time, without looking inside
//   raw-echo load SECONDS < PACKET keeps a window of copies in flight, and prints the replies in a second
#define _GNU_SOURCE
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { PROTOCOL = 253, BATCH = 64, WINDOW = 512, SOURCE = 12, DESTINATION = 16 };

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static void echo(int fd) {
  unsigned char packet[2048];
  struct sockaddr_in to = {.sin_family = AF_INET};
  puts("ready");
  fflush(stdout);
  for (;;) {
    ssize_t length = recv(fd, packet, sizeof packet, 0);
    if (length < 20) continue;
    memcpy(&to.sin_addr, packet + SOURCE, 4);
    memcpy(packet + SOURCE, packet + DESTINATION, 4);
    memcpy(packet + DESTINATION, &to.sin_addr, 4);
    sendto(fd, packet, length, 0, (struct sockaddr *)&to, sizeof to);
  }
}

static void load(int fd, double seconds) {
  unsigned char packet[2048], reply[2048];
  struct iovec out = {packet, fread(packet, 1, sizeof packet, stdin)}, in = {reply, sizeof reply};
  struct sockaddr_in to = {.sin_family = AF_INET};
  memcpy(&to.sin_addr, packet + DESTINATION, 4);
  struct mmsghdr requests[BATCH], replies[BATCH];
  for (int i = 0; i < BATCH; i++) {
    requests[i].msg_hdr = (struct msghdr){.msg_name = &to, .msg_namelen = sizeof to, .msg_iov = &out, .msg_iovlen = 1};
    replies[i].msg_hdr = (struct msghdr){.msg_iov = &in, .msg_iovlen = 1};
  }
  struct timeval patience = {0, 100000};
  setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  long in_flight = 0, received = 0;
  double start = now();
  while (now() - start < seconds) {
    while (in_flight + BATCH <= WINDOW) {
      sendmmsg(fd, requests, BATCH, 0);
      in_flight += BATCH;
    }
    int count = recvmmsg(fd, replies, BATCH, MSG_WAITFORONE, NULL);
    in_flight = count < 0 || count > in_flight ? 0 : in_flight - count;
    if (count > 0) received += count;
  }
  printf("%.0f\n", received / (now() - start));
}

int main(int count, char **words) {
  int on = 1, room = 4 << 20, fd = socket(AF_INET, SOCK_RAW, PROTOCOL);
  if (count != 3 || fd < 0) return 2;
  setsockopt(fd, IPPROTO_IP, IP_HDRINCL, &on, sizeof on);
  setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof room);
  alarm(atoi(words[2]) + 5);
  if (strcmp(words[1], "echo") == 0) echo(fd);
  else load(fd, atof(words[2]));
}
