// Opening and setting up sockets and TUN devices.
#include "addon.h"

#include <fcntl.h>
#include <net/if.h>
#include <netdb.h>
#include <sched.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/filter.h>
#include <linux/if_tun.h>

napi_value openSocket(Call *call) {
  int family = int_argument(call), type = int_argument(call), protocol = int_argument(call);
  if (call->bad) return NULL;
  return result(call, socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol));
}

// The device is not persistent: it goes, with its addresses and routes, when the descriptor does.
napi_value openTun(Call *call) {
  struct ifreq request = {.ifr_flags = (short)(IFF_TUN | IFF_NO_PI | IFF_TUN_EXCL)};
  text_argument(call, request.ifr_name, IFNAMSIZ);
  if (call->bad) return NULL;
  int fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
  if (fd < 0 || ioctl(fd, TUNSETIFF, &request) == 0) return result(call, fd);
  int error = errno;
  close(fd);
  return number(call, -error);
}

napi_value enterNamespace(Call *call) {
  int fd = int_argument(call);
  return call->bad ? NULL : result(call, setns(fd, CLONE_NEWNET));
}

napi_value closeDescriptor(Call *call) {
  int fd = int_argument(call);
  return call->bad ? NULL : result(call, close(fd));
}

napi_value setOption(Call *call) {
  int fd = int_argument(call), level = int_argument(call), name = int_argument(call);
  Bytes value = bytes_argument(call, 1);
  return call->bad ? NULL : result(call, setsockopt(fd, level, name, value.at, value.size));
}

napi_value getOption(Call *call) {
  int fd = int_argument(call), level = int_argument(call), name = int_argument(call);
  Bytes into = bytes_argument(call, 1);
  socklen_t size = into.size;
  return call->bad ? NULL : result(call, getsockopt(fd, level, name, into.at, &size));
}

napi_value attachFilter(Call *call) {
  int fd = int_argument(call);
  Bytes code = bytes_argument(call, sizeof(struct sock_filter));
  if (code.size > BPF_MAXINSNS * sizeof(struct sock_filter)) call->bad = true;
  if (call->bad) return NULL;
  struct sock_fprog program = {code.size / sizeof(struct sock_filter), (struct sock_filter *)code.at};
  return result(call, setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program));
}

napi_value bindTo(Call *call) {
  int fd = int_argument(call);
  Bytes address = bytes_argument(call, sizeof(Address));
  return call->bad ? NULL : result(call, bind(fd, (struct sockaddr *)address.at, sizeof(Address)));
}

napi_value boundTo(Call *call) {
  int fd = int_argument(call);
  Bytes into = bytes_argument(call, sizeof(Address));
  socklen_t size = sizeof(Address);
  return call->bad ? NULL : result(call, getsockname(fd, (struct sockaddr *)into.at, &size));
}

napi_value parseAddress(Call *call) {
  char text[INET6_ADDRSTRLEN + 1 + IFNAMSIZ];
  text_argument(call, text, sizeof text);
  Bytes into = bytes_argument(call, sizeof(Address));
  if (call->bad) return NULL;
  struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_DGRAM}, *found;
  if (getaddrinfo(text, NULL, &hints, &found) != 0) return number(call, -EINVAL);
  memset(into.at, 0, sizeof(Address));
  memcpy(into.at, found->ai_addr, found->ai_addrlen);
  freeaddrinfo(found);
  return number(call, 0);
}

napi_value formatAddress(Call *call) {
  Bytes bytes = bytes_argument(call, sizeof(Address));
  if (call->bad) return NULL;
  Address address;
  memcpy(&address, bytes.at, sizeof address);
  char text[INET6_ADDRSTRLEN + 1 + IFNAMSIZ];
  bool is_ip = address.any.sa_family == AF_INET || address.any.sa_family == AF_INET6;
  if (!is_ip || getnameinfo(&address.any, sizeof address, text, sizeof text, NULL, 0, NI_NUMERICHOST) != 0) text[0] = 0;
  napi_value made = NULL;
  napi_create_string_utf8(call->env, text, NAPI_AUTO_LENGTH, &made);
  return made;
}

napi_value describeInterface(Call *call) {
  int fd = int_argument(call);
  struct ifreq index = {0};
  text_argument(call, index.ifr_name, IFNAMSIZ);
  if (call->bad) return NULL;
  struct ifreq mtu = index, link = index, flags = index;
  if (ioctl(fd, SIOCGIFINDEX, &index) < 0 || ioctl(fd, SIOCGIFMTU, &mtu) < 0 || ioctl(fd, SIOCGIFHWADDR, &link) < 0 ||
      ioctl(fd, SIOCGIFFLAGS, &flags) < 0)
    return result(call, -1);
  napi_value facts = NULL;
  napi_create_object(call->env, &facts);
  set_number(call, facts, "index", index.ifr_ifindex);
  set_number(call, facts, "mtu", mtu.ifr_mtu);
  set_number(call, facts, "linkType", link.ifr_hwaddr.sa_family);
  set_number(call, facts, "flags", (uint16_t)flags.ifr_flags);
  return facts;
}
