"""The other end of stamp-scapy.test.ts, on scapy.contrib.stamp. It prints what scapy decodes, as JSON Lines."""
import json
import socket
import sys
import time

from scapy.contrib.stamp import (
    ErrorEstimate,
    STAMPSessionReflectorTestUnauthenticated as Reply,
    STAMPSessionSenderTestUnauthenticated as Probe,
    STAMPTestTLV as Tlv,
)
from scapy.layers.inet import UDP

NTP_UNIX_SECONDS = 2208988800


def decode(kind, payload):
    # scapy takes the length of the TLVs from the UDP header.
    packet = kind(payload, _parent=UDP(len=8 + len(payload)))
    seen = {name: packet.getfieldval(name) for name in packet.fields if isinstance(packet.getfieldval(name), int)}
    # The flags are given as a number: scapy 2.5.0 names the bits from the wrong end.
    seen['tlvs'] = [[int(tlv.flags), tlv.type, tlv.len, tlv.value.hex()] for tlv in packet.tlv_objects]
    seen['unixSeconds'] = float(packet.ts) - NTP_UNIX_SECONDS
    seen['z'] = packet.err_estimate.Z
    seen['rest'] = len(packet.payload)
    return packet, seen


def send(link, port, tlvs):
    link.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 0x29)
    link.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 200)
    for number in (5, 6):
        objects = [Tlv(flags=0x80, type=kind, len=len(value) // 2, value=bytes.fromhex(value)) for kind, value in tlvs]
        probe = Probe(seq=number, ts=time.time() + NTP_UNIX_SECONDS, ssid=4660, tlv_objects=objects)
        link.sendto(bytes(probe), ('127.0.0.1', port))
        print(json.dumps(decode(Reply, link.recv(9000))[1]))


def reflect(link, count):
    print(json.dumps(link.getsockname()[1]), flush=True)
    for _ in range(count):
        payload, sender = link.recvfrom(9000)
        probe, seen = decode(Probe, payload)
        now = time.time() + NTP_UNIX_SECONDS
        reply = Reply(seq=probe.seq, ts=now, ts_rx=now, ssid=probe.ssid, seq_sender=probe.seq,
                      err_estimate=ErrorEstimate(), tlv_objects=probe.tlv_objects)
        # scapy keeps a time as a decimal, which does not give back the same bits.
        link.sendto(bytes(reply)[:28] + payload[4:14] + bytes(reply)[38:], sender)
        print(json.dumps(seen), flush=True)


with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
    udp.settimeout(30)
    udp.bind(('127.0.0.1', 0))
    if sys.argv[1] == 'send':
        send(udp, int(sys.argv[2]), json.loads(sys.argv[3]))
    else:
        reflect(udp, int(sys.argv[2]))
