-- Hands a permit that has come free to the lines that wait for it. Their queues take turns, in the order of their
-- names, starting after the queue that gave the permit back.
--
-- Opening every waiting line would make each run cost as much as there are waiters, and let the quickest queue win each
-- time. So a claim opens one, and another only when that one's queue has had its turn, or if this host cannot start it.
-- A line that was passed over stays open, and costs nothing until some host can start it.
--
-- The hash `offers` has each semaphore with both room and waiters. Its value is the lane that was opened last, or the
-- text in `waiting:SEMAPHORE` at which to look next.
local budget = require("redis/budget")
local key = require("redis/key")
local permits = require("ready/permits")
local signals = require("events/signals")

local OFFERS = key("offers")
--- For one claim.
local MOST_OFFERS, MOST_OPENED = 200, 400

local offers = {}

--- Sorts after every entry of the queue's lines, which go on with "/".
local function after(queue)
  return queue .. "0"
end

--- Makes a line wait, if there is no room or others were there first. Returns whether it does.
function offers.join(semaphore, entry, hasTurn)
  local hasRoom = permits.hasRoom(semaphore)
  if hasRoom and (hasTurn or redis.call("HEXISTS", OFFERS, semaphore) == 0) then return false end
  redis.call("ZADD", key("waiting", semaphore), "0", entry)
  if hasRoom then signals.wake() end
  return true
end

function offers.leave(semaphore, entry)
  local waiting = key("waiting", semaphore)
  if redis.call("ZREM", waiting, entry) == 1 and redis.call("EXISTS", waiting) == 0 then
    redis.call("HDEL", OFFERS, semaphore)
  end
end

--- Gives back a permit that a run of `queue` held. Only the semaphore whose limit was just reached gains room by that.
function offers.release(name, queue)
  local semaphore = permits.held(name) .. "," .. name
  permits.add(name, -1)
  if redis.call("EXISTS", key("waiting", semaphore)) == 0 then return end
  redis.call("HSET", OFFERS, semaphore, after(queue))
  signals.wake()
end

local function firstWaiter(semaphore, from)
  local waiting = key("waiting", semaphore)
  return redis.call("ZRANGE", waiting, "[" .. from, "+", "BYLEX", "LIMIT", "0", "1")[1]
    or redis.call("ZRANGE", waiting, "0", "0")[1]
end

--- For one claim. Returns pass(served), to be called at the start and after each turn with the queue that had it.
--- `canStart(lane)` says whether this claim could take from the lane now. `pass` returns false if offers are left.
function offers.open(canStart)
  local lines, flat = require("ready/lines"), redis.call("HRANDFIELD", OFFERS, MOST_OFFERS, "WITHVALUES")
  local standing, checked, opened = {}, {}, 0
  for n = 1, #flat, 2 do standing[flat[n]] = flat[n + 1] end

  --- Returns where the offer then stands, or nil if it is over.
  local function advance(semaphore, at)
    while opened < MOST_OPENED do
      local queue = string.match(at, "^(.-)/")
      local entry = permits.hasRoom(semaphore) and firstWaiter(semaphore, queue and queue .. "/" or at)
      if not entry then return nil end
      local line = lines.get(string.match(entry, " (.*)$"))
      if queue and line.queue ~= queue and canStart(at) then return at end
      budget.spend(2)
      lines.relist(lines.listedAs(entry), true)
      at, opened = line.lane, opened + 1
      if canStart(at) then break end
    end
    return redis.call("EXISTS", key("waiting", semaphore)) == 1 and at or nil
  end

  return function(served)
    for semaphore, was in pairs(standing) do
      local at = served and string.match(was, "^(.-)/") == served and after(served) or was
      if at ~= was or not checked[semaphore] or not canStart(at) then
        standing[semaphore], checked[semaphore] = advance(semaphore, at), true
        at = standing[semaphore]
        if at then redis.call("HSET", OFFERS, semaphore, at) else redis.call("HDEL", OFFERS, semaphore) end
      end
    end
    return opened < MOST_OPENED and #flat < 2 * MOST_OFFERS
  end
end

return offers
