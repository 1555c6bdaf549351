-- Which line a claim takes from next. The queue that was served longest ago has the turn, and within it, the first
-- ticket of any lane that the host can serve.
--
-- Hosts that offer the same share a rotation, which is kept in the hash `rotation`:
--   PROFILE slot        "STAMP lane lane …": the lanes that they can serve with that kind of slot, among those listed
--                       up to STAMP. A claim reads only the lanes listed since, and only the kinds that it has free,
--                       so the lanes that it cannot take from cost it nothing.
--   PROFILE queue slot  when the queue last had a turn while a slot of that kind was free. With one time for all kinds,
--                       or for all hosts, a queue that is busy elsewhere would never be next for a scarce slot.
-- All of it can be dropped at any time, and is whenever no lane is listed.
local budget = require("redis/budget")
local hosts = require("hosts/hosts")
local key = require("redis/key")
local lanes = require("ready/lanes")
local lines = require("ready/lines")
local meta = require("redis/meta")
local queues = require("ready/queues")

local ROTATION, LANES = key("rotation"), key("lanes")
--- How many newly listed lanes one claim reads.
local MOST_NEW = "1000"
local KINDS = { "all", "cpu", "isolated" }

local Rotation = {}
Rotation.__index = Rotation

--- `slots` is { all, cpu, isolated }, which the caller counts down.
function Rotation.open(host, slots)
  local self = setmetatable({ host = host, slots = slots, lanes = {}, byQueue = {}, seats = {}, kinds = {} }, Rotation)
  for _, slot in ipairs(KINDS) do
    if slots[slot] > 0 then self:load(slot) end
  end
  self.stamp = self.stamp or 2 ^ 53
  self:refresh()
  return self
end

function Rotation:load(slot)
  local field = self.host.profile .. " " .. slot
  local stored = redis.call("HGET", ROTATION, field)
  local stamp, names = string.match(stored or "0", "^(%d+)(.*)$")
  self.kinds[slot] = { field = field, stored = stored, stamp = tonumber(stamp) }
  self.stamp = math.min(self.stamp or math.huge, stamp)
  for name in string.gmatch(names, "[^ ]+") do self:include(lanes.parse(name)) end
end

--- A seat is a queue's place in the rotation for one kind of slot: { queue, slot, field, servedAt, isIdle }.
function Rotation:include(lane)
  lane.slot = self.host.workers[lane.worker] == "cpu" and "cpu" or lane.isolated and "isolated" or "all"
  if not self.kinds[lane.slot] then return end
  if not self.lanes[lane.name] then
    local queue = self.byQueue[lane.queue] or { name = lane.queue, seats = {} }
    self.lanes[lane.name], self.byQueue[lane.queue], queue[#queue + 1] = lane, queue, lane
    if not queue.seats[lane.slot] then
      local field = self.host.profile .. " " .. lane.queue .. " " .. lane.slot
      local seat = { queue = queue, slot = lane.slot, field = field }
      queue.seats[lane.slot], self.seats[#self.seats + 1] = seat, seat
    end
    budget.spend(0.2)
  end
  lane = self.lanes[lane.name]
  lane.isAside, self.byQueue[lane.queue].seats[lane.slot].isIdle = nil, nil
end

function Rotation:refresh()
  local from = string.format("(%d", self.stamp)
  local listed = redis.call("ZRANGE", LANES, from, "+inf", "BYSCORE", "LIMIT", "0", MOST_NEW, "WITHSCORES")
  for n = 1, #listed, 2 do
    local lane = lanes.parse(listed[n])
    if hosts.serves(self.host, lane) then self:include(lane) end
  end
  self.stamp, self.latest = tonumber(listed[#listed]) or self.stamp, lanes.latest
  self.isBehind = #listed == 2 * MOST_NEW
end

function Rotation:update()
  if self.latest == lanes.latest or self.isBehind then return end
  self:refresh()
  for _, seat in ipairs(self.seats) do seat.isIdle = nil end
end

--- The lane's first open line, if this claim could take from it now.
function Rotation:lineOf(lane)
  if lane.isAside or lane.isSkipped or self.slots[lane.slot] <= 0 then return nil end
  if not queues.isClosed(lane.queue) then return lines.first(lane.name) end
  if lanes.putAside(lane.name, lane.queue) and queues.isFull(lane.queue) then
    require("ready/refusals").note(self.host, lane.queue, lane.name)
  end
  lane.isAside = true
end

function Rotation:canStart(name)
  self:update()
  return self.lanes[name] ~= nil and self:lineOf(self.lanes[name]) ~= nil
end

local function servedAt(seat)
  seat.servedAt = seat.servedAt or tonumber(redis.call("HGET", ROTATION, seat.field)) or 0
  return seat.servedAt
end

local function hasWaitedLonger(seat, other)
  local ours, theirs = servedAt(seat), servedAt(other)
  return ours < theirs or (ours == theirs and seat.queue.name < other.queue.name)
end

function Rotation:longestWaiting()
  local best
  for _, seat in ipairs(self.seats) do
    if not seat.isIdle and self.slots[seat.slot] > 0 and (not best or hasWaitedLonger(seat, best)) then best = seat end
  end
  budget.spend(#self.seats / 100)
  return best
end

--- Gives a queue its turn. Returns the line and its lane, or nil if nothing can start.
function Rotation:next()
  self:update()
  for seat in self.longestWaiting, self do
    local best, bestLane
    seat.isIdle = true
    for _, lane in ipairs(seat.queue) do
      local line = self:lineOf(lane)
      if line and lane.slot == seat.slot then seat.isIdle = nil end
      if line and (not best or lines.precedes(line, best)) then best, bestLane = line, lane end
    end
    budget.spend(#seat.queue / 20)
    if not seat.isIdle then
      local now = meta.next()
      for slot, other in pairs(seat.queue.seats) do
        if self.slots[slot] > 0 then other.servedAt, other.isServed = now, true end
      end
      return best, bestLane
    end
  end
end

function Rotation:save()
  lines.update()
  if redis.call("EXISTS", LANES) == 0 then return redis.call("DEL", ROTATION) end
  local fields = {}
  for _, kind in pairs(self.kinds) do kind[1] = string.format("%d", math.max(kind.stamp, self.stamp)) end
  for _, seat in ipairs(self.seats) do
    if seat.isServed then fields[#fields + 1], fields[#fields + 2] = seat.field, string.format("%d", seat.servedAt) end
    local words = self.kinds[seat.slot]
    for _, lane in ipairs(seat.queue) do
      local isOpen = not (lane.isAside or lines.isEmpty(lane.name))
      if isOpen and lane.slot == seat.slot then words[#words + 1] = lane.name end
    end
  end
  for _, kind in pairs(self.kinds) do
    local text = table.concat(kind, " ")
    if text ~= kind.stored then fields[#fields + 1], fields[#fields + 2] = kind.field, text end
  end
  require("redis/sorted").send("HSET", ROTATION, fields)
end

return Rotation
