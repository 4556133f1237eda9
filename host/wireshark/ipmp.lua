-- Wireshark and tshark dissector for both dialects of IPMP. docs/ipmp.md says how the drafts are read.
-- Offsets count from the start of the IPMP header.

local ipmp = Proto("ipmp", "IP Measurement Protocol")
ipmp.prefs.protocol_2003 = Pref.uint("IP protocol of the 2003 dialect", 253)
ipmp.prefs.protocol_1998 = Pref.uint("IP protocol of the 1998 dialect", 254)

local IP_HEADER_BYTES, UDP_HEADER_BYTES = 20, 8
local UDP_MARK = "IPMP"
local PAD, END = 0, 255
local TYPES_2003 = {
  [0] = "Echo Request", "Echo Reply", "Information Request", "Information Reply", "Redirect Request", "Redirect Reply",
}
local TYPES_1998 = { [0] = "Echo Reply", "Echo Request", [32] = "Information Request", [33] = "Information Reply" }
local TIMESTAMP_TYPES = { [0] = "Undefined", "Local", "External", [5] = "Near UTC", [6] = "UTC", [7] = "None" }
local ADDRESS_TYPES = { [0] = "Interface", "Unresponsive", "Interface and proxy", "Opaque" }
local LOCATIONS = { [0] = "Receive", "Transmit", "Internal", "Unspecified" }
-- For each kind of list: the names of its types, and the whole size of those with no length byte.
local DATA = {
  names = { "Error Return", [253] = "Echo Host Options", [254] = "End of Echo Host Options" },
  sizes = { [253] = 3, [254] = 1 },
}
local COUNT = 240
local EXTENSIONS = { names = { "IPv6 Proxy Address", [COUNT] = "Count of Probes (hopstamp)" }, sizes = { 13 } }

local f = {}
local function field(kind, name, title, ...)
  f[name] = ProtoField[kind]("ipmp." .. name, title, ...)
end
local function flag(name, title, bits, mask)
  field("bool", name, title, bits, nil, mask)
end
field("uint16", "dialect", "Dialect")
field("uint8", "version", "Version")
field("uint16", "type", "Type", base.DEC, TYPES_2003, 0xf000)
field("uint8", "type_1998", "Type", base.DEC, TYPES_1998)
flag("options.record", "Record path", 16, 0x0800)
flag("options.fast_path_only", "Fast path only", 16, 0x0400)
flag("options.timestamp", "Timestamps", 16, 0x0200)
flag("options.data", "Data section", 16, 0x0100)
flag("options.turnaround", "Echo host options", 16, 0x0080)
field("uint16", "faux.srcport", "Faux source port")
field("uint16", "faux.dstport", "Faux destination port")
field("uint8", "faux.proto", "Faux protocol")
field("uint8", "start_ttl", "Start TTL")
field("uint8", "returned_ttl", "Returned TTL")
field("uint8", "return_type", "Return type")
field("uint8", "flags", "Information flags", base.HEX)
field("uint16", "length", "Length")
field("uint16", "pointer", "Path pointer")
field("uint16", "srcport", "Source port")
field("uint16", "dstport", "Destination port")
field("uint16", "id", "Packet ID")
field("uint16", "checksum", "Checksum", base.HEX)
field("bool", "checksum.good", "Checksum is good")
field("uint8", "element.type", "Element type")
field("bytes", "element.value", "Value")
flag("count.overtaken", "A later probe had passed", 8, 0x01)
flag("count.incomplete", "Earlier probes may be uncounted", 8, 0x02)
field("uint16", "count.first", "First packet id counted")
field("uint16", "count.seen", "Probes seen")
field("uint8", "echo.records", "Records to add", base.DEC, nil, 0xc0)
flag("echo.swap", "Swap faux ports", 8, 0x20)
flag("echo.reset_ttl", "Reset TTL", 8, 0x10)
flag("echo.record_route", "Record the way back", 8, 0x08)
field("uint8", "echo.ttl", "Reply TTL")
field("bytes", "data", "Data and path records")
field("bytes", "room", "Room for records")
field("none", "record", "Path record")
field("uint16", "record.timestamp_type", "Timestamp type", base.DEC, TIMESTAMP_TYPES, 0xe000)
flag("record.fast_path", "Fast path", 16, 0x1000)
field("uint16", "record.address_type", "Address type", base.DEC, ADDRESS_TYPES, 0x0c00)
field("uint16", "record.location", "Location", base.DEC, LOCATIONS, 0x0300)
field("uint16", "record.accuracy", "Accuracy in bits", base.DEC, nil, 0x00f8)
flag("record.tunnel", "Tunnel end", 16, 0x0004)
flag("record.extensions", "Extensions", 16, 0x0002)
field("double", "record.time", "Time on its own clock, s")
field("uint8", "record.ttl", "TTL")
field("ipv4", "record.address", "Address")
field("uint32", "record.opaque", "Identifier", base.HEX)
field("ipv4", "record.proxy", "Proxy")
field("uint32", "info.id", "Request ID", base.HEX)
field("ipv4", "info.address", "Interface")
field("ipv4", "info.proxy", "Proxy")
field("double", "info.stamp", "Stamp asked about, s")
field("uint8", "info.seconds_bits", "Bits of seconds")
field("uint8", "info.precision", "Bits of fraction")
field("uint16", "info.pointer", "Performance data pointer")
field("double", "info.accuracy", "Accuracy, s")
field("double", "info.overhead", "Processing overhead, s")
field("absolute_time", "info.real", "Real time", base.UTC)
field("double", "info.reported", "Reported time, s")
field("bytes", "info.performance", "Performance data")
ipmp.fields = f

local malformed = ProtoExpert.new("ipmp.malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR)
local bad_checksum = ProtoExpert.new("ipmp.bad_checksum", "Bad checksum", expert.group.CHECKSUM, expert.severity.WARN)
ipmp.experts = { malformed, bad_checksum }
ipmp.prefs.data_1998 = Pref.uint("Bytes of data in a 1998 echo", 4, "The packet does not say; hopstamp sends 4")

-- Reads a packet from front to back. Running off its end raises the reason, which `dissect` shows.
local Reader = {}
Reader.__index = Reader

function Reader:take(bytes)
  if self.at + bytes > self.limit then error({ reason = "A field runs past its end" }) end
  self.at = self.at + bytes
  return self.tvb(self.at - bytes, bytes)
end

-- Adds each of the named fields over the next bytes.
function Reader:add(tree, bytes, ...)
  local range = self:take(bytes)
  for _, name in ipairs({ ... }) do tree:add(f[name], range) end
  return range
end

function Reader:add_seconds(tree, name, whole_bytes, fraction_bytes)
  local range = self:take(whole_bytes + fraction_bytes)
  local seconds = range(0, whole_bytes):uint() + range(whole_bytes):uint() / 256 ^ fraction_bytes
  return tree:add(f[name], range, seconds), range
end

function Reader:add_rest(tree, name)
  if self.at < self.limit then self:add(tree, self.limit - self.at, name) end
end

function Reader:stop_at(limit)
  if limit < self.at or limit > self.tvb:len() then error({ reason = "The pointer is outside the packet" }) end
  self.limit = limit
end

local function sum_of(tvb)
  local bytes, sum = tvb:bytes(), 0
  for at = 0, bytes:len() - 1 do sum = sum + bytes:get_index(at) * (at % 2 == 0 and 256 or 1) end
  return sum
end

-- `allowances` are amounts by which the sum may be off.
local function add_checksum(reader, tree, allowances)
  local item = tree:add(f.checksum, reader:take(2))
  if reader.tvb:len() < reader.tvb:reported_len() then return end
  local sum, is_good = sum_of(reader.tvb), false
  for _, allowance in ipairs(allowances or { 0 }) do is_good = is_good or (sum + allowance) % 65535 == 0 end
  item:add(f["checksum.good"], is_good):set_generated()
  if not is_good then item:add_proto_expert_info(bad_checksum) end
end

local function add_elements(reader, tree, list)
  while true do
    local start = reader.at
    local type = reader:take(1):uint()
    if type == END then return reader:take(-reader.at % 4) end
    if type ~= PAD then
      local size = (list.sizes[type] or reader:take(1):uint()) - (reader.at - start)
      if size < 0 then error({ reason = "An element is shorter than its head" }) end
      local item = tree:add(f["element.type"], reader.tvb(start, 1)):append_text(" " .. (list.names[type] or ""))
      if list == DATA and type == 253 then
        reader:add(item, 1, "echo.records", "echo.swap", "echo.reset_ttl", "echo.record_route")
        reader:add(item, 1, "echo.ttl")
      elseif list == EXTENSIONS and type == COUNT and size == 5 then
        reader:add(item, 1, "count.overtaken", "count.incomplete")
        reader:add(item, 2, "count.first")
        reader:add(item, 2, "count.seen")
      elseif size > 0 then
        reader:add(item, size, "element.value")
      end
    end
  end
end

local function add_record_2003(reader, tree)
  local start = reader.at
  local item = tree:add(f.record, reader.tvb(start, 0))
  local flags = reader:add(item, 2, "record.timestamp_type", "record.fast_path", "record.address_type",
    "record.location", "record.accuracy", "record.tunnel", "record.extensions")
  if flags:bitfield(0, 3) == 7 then reader:take(1) else reader:add_seconds(item, "record.time", 2, 3) end
  reader:add(item, 1, "record.ttl")
  local address_type = flags:bitfield(4, 2)
  local address = reader:add(item, 4, address_type == 3 and "record.opaque" or "record.address")
  if address_type == 2 then reader:add(item, 4, "record.proxy") end
  if flags:bitfield(14) == 1 then add_elements(reader, item, EXTENSIONS) end
  item:set_len(reader.at - start)
  item:append_text(": " .. tostring(address:ipv4()) .. ", " .. LOCATIONS[flags:bitfield(6, 2)])
end

local function add_record_1998(reader, tree)
  local item = tree:add(f.record, reader.tvb(reader.at, 12))
  item:append_text(": " .. tostring(reader:add(item, 4, "record.address"):ipv4()))
  reader:add_seconds(item, "record.time", 4, 4)
end

local function add_records(reader, tree, add_record)
  local count = 0
  while reader.at < reader.limit do
    add_record(reader, tree)
    count = count + 1
  end
  reader.limit = reader.tvb:len()
  reader:add_rest(tree, "room")
  return ", " .. count .. (count == 1 and " record" or " records")
end

local function add_ports(reader, tree)
  reader:add(tree, 2, "srcport")
  reader:add(tree, 2, "dstport")
  local id = reader:add(tree, 2, "id"):uint()
  add_checksum(reader, tree)
  return ", id " .. id
end

-- What follows the addresses in an Information Reply of either dialect.
local function add_answer(reader, tree, pointer)
  local accuracy, range = reader:add_seconds(tree, "info.accuracy", 4, 4)
  if range:uint64() == UInt64(0) then accuracy:append_text(" (unknown)") end
  local overhead, range = reader:add_seconds(tree, "info.overhead", 4, 4)
  if range:uint64() == UInt64.max() then overhead:append_text(" (unknown)") end
  if pointer > 0 then reader:stop_at(pointer) end
  while reader.at < reader.limit do
    local point = tree:add(reader.tvb(reader.at, 0), "Reference point")
    local real = reader:take(8)
    if real:uint64() == UInt64(0) then
      point:add(real, "Real time: unknown")
    else
      -- NTP's seconds wrap in 2036; those that would be before 1970 are after that.
      local seconds = (real(0, 4):uint() - 2208988800) % 2 ^ 32
      point:add(f["info.real"], real, NSTime.new(seconds, math.floor(real(4):uint() / 2 ^ 32 * 1e9)))
    end
    reader:add_seconds(point, "info.reported", 4, 4)
  end
  reader.limit = reader.tvb:len()
  reader:add_rest(tree, "info.performance")
end

local function add_information_2003(reader, tree, is_reply)
  if is_reply then
    reader:add(tree, 1, "info.seconds_bits")
    reader:add(tree, 1, "info.precision")
  else
    reader:take(6)
  end
  reader:add(tree, 1, "version")
  local flags = reader:add(tree, 1, "flags")
  local pointer = is_reply and reader:add(tree, 2, "info.pointer") or reader:take(2)
  add_ports(reader, tree)
  reader:add(tree, 4, "info.id")
  local address = reader:add(tree, 4, "info.address")
  if flags:bitfield(0) == 1 then reader:add(tree, 4, "info.proxy") end
  if is_reply then
    add_answer(reader, tree, pointer:uint())
  elseif flags:bitfield(1) == 1 then
    if flags:bitfield(2) == 1 then add_elements(reader, tree, EXTENSIONS) end
    repeat
      reader:take(2)
      reader:add_seconds(tree, "info.stamp", 2, 3)
    until reader:take(1):uint() ~= 0
  end
  return " about " .. tostring(address:ipv4())
end

local function dissect_2003(reader, tree, name_type)
  local faux = reader:take(4)
  local options = reader:add(tree, 2, "type")
  local type = options:bitfield(0, 4)
  name_type(TYPES_2003[type])
  if type == 2 or type == 3 then return add_information_2003(reader, tree, type == 3) end
  for _, name in ipairs({ "record", "fast_path_only", "timestamp", "data", "turnaround" }) do
    tree:add(f["options." .. name], options)
  end
  if not reader.in_udp then
    tree:add(f["faux.srcport"], faux(0, 2))
    tree:add(f["faux.dstport"], faux(2, 2))
  end
  for _, name in ipairs({ "start_ttl", "faux.proto", "version", "flags" }) do reader:add(tree, 1, name) end
  local pointer = reader:add(tree, 2, "pointer"):uint()
  local id = add_ports(reader, tree)
  reader:stop_at(pointer * 4 - IP_HEADER_BYTES - (reader.in_udp and UDP_HEADER_BYTES or 0))
  if options:bitfield(7) == 1 then add_elements(reader, tree, DATA) end
  return id .. add_records(reader, tree, add_record_2003)
end

local function dissect_1998(reader, tree, name_type)
  local head = reader:take(8)
  local type, returned_ttl, return_type = head(5, 1):uint(), head(6, 1):uint(), head(7, 1):uint()
  name_type(TYPES_1998[type])
  reader.at = 0
  reader:add(tree, 1, "version")
  reader:add(tree, 1, "faux.proto")
  -- An echoing system may put anything in Return Type, and need not count Returned TTL.
  add_checksum(reader, tree, type == 0 and { 1 - return_type, 1 - return_type - 256 * returned_ttl } or nil)
  reader:take(1)
  reader:add(tree, 1, "type_1998")
  if type == 32 then return "" end
  if type == 33 then reader:take(1) else reader:add(tree, 1, "returned_ttl") end
  reader:add(tree, 1, type == 33 and "info.precision" or "return_type")
  reader:add(tree, 2, "length")
  local pointer = reader:add(tree, 2, type == 33 and "info.pointer" or "pointer"):uint()
  if type == 33 then
    local address = reader:add(tree, 4, "info.address")
    add_answer(reader, tree, pointer)
    return " about " .. tostring(address:ipv4())
  end
  reader:stop_at(pointer)
  -- Another sender's data may be of another length, and its records cannot then be told from it.
  local record_bytes = pointer - reader.at - ipmp.prefs.data_1998
  if record_bytes < 0 or record_bytes % 12 ~= 0 then return reader:add_rest(tree, "data") or "" end
  if ipmp.prefs.data_1998 > 0 then tree:add(f.data, reader:take(ipmp.prefs.data_1998)):set_text("Data") end
  return add_records(reader, tree, add_record_1998)
end

local function dissect(tvb, pinfo, root, dialect, in_udp)
  local tree = root:add(ipmp, tvb())
  local reader = setmetatable({ tvb = tvb, at = 0, limit = tvb:len(), in_udp = in_udp }, Reader)
  pinfo.cols.protocol = "IPMP"
  tree:add(f.dialect, dialect):set_generated()
  local function name_type(name)
    if not name then error({ reason = "Unknown type" }) end
    pinfo.cols.info = dialect .. " " .. name
  end
  local ok, result = pcall(dialect == 1998 and dissect_1998 or dissect_2003, reader, tree, name_type)
  if ok then
    pinfo.cols.info:append(result)
  elseif tvb:len() < tvb:reported_len() then
    pinfo.cols.info:append(" [cut short by the capture]")
  else
    tree:add_proto_expert_info(malformed, type(result) == "table" and result.reason or tostring(result))
  end
end

function ipmp.dissector(tvb, pinfo, root)
  dissect(tvb, pinfo, root, pinfo.match_uint == ipmp.prefs.protocol_1998 and 1998 or 2003, false)
end

ipmp:register_heuristic("udp", function(tvb, pinfo, root)
  if tvb:len() < 20 or tvb:raw(0, 4) ~= UDP_MARK then return false end
  dissect(tvb, pinfo, root, 2003, true)
  return true
end)

local registered = {}
local function register()
  local by_protocol = DissectorTable.get("ip.proto")
  for _, number in ipairs(registered) do by_protocol:remove(number, ipmp) end
  registered = { ipmp.prefs.protocol_2003, ipmp.prefs.protocol_1998 }
  for _, number in ipairs(registered) do by_protocol:add(number, ipmp) end
end
ipmp.prefs_changed = register
register()
