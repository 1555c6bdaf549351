-- A run holds permits from its start until its code has ended. The hash `permits` counts them by name:
--   queue=Q, owner=O   the runs of a queue, and of a dispatcher
--   key=K              the runs that share a concurrency key
--   work=ID            the work's own cancelled run, which its next must not overlap
--   name=N             the runs that were replaced under a unique name, likewise
--
-- A semaphore, written "LIMIT,NAME", has room while fewer than LIMIT permits of that name are held.
local counts = require("redis/counts")
local key = require("redis/key")

local PERMITS = key("permits")

local permits = {}

local anyStopping

local function escape(character)
  return string.format("%%%02X", string.byte(character))
end

--- A semaphore is part of a line's name, where ":" and " " mean something.
function permits.name(kind, text)
  return kind .. "=" .. string.gsub(text, "[%%: ]", escape)
end

function permits.held(name)
  return counts.get(PERMITS, name)
end

function permits.add(name, delta)
  counts.add(PERMITS, name, delta)
end

function permits.hasRoom(semaphore)
  local limit, name = string.match(semaphore, "^(%d+),(.*)$")
  return permits.held(name) < tonumber(limit)
end

--- Takes a permit on behalf of a cancelled run.
function permits.holdBack(name)
  anyStopping = true
  permits.add(name, 1)
end

--- The semaphore that an earlier run still holds against the work.
function permits.previousRun(work)
  if anyStopping == nil then anyStopping = redis.call("EXISTS", key("stopping")) == 1 end
  if not anyStopping then return nil end
  for _, name in ipairs({ permits.name("work", work.id), work.name and permits.name("name", work.name) }) do
    if permits.held(name) > 0 then return "1," .. name end
  end
end

--- The name of the permit for the spec's concurrency key.
function permits.keyOf(spec)
  return spec.concurrency and permits.name("key", spec.concurrency.key)
end

function permits.isKeyFull(work)
  local rule = work.spec.concurrency
  return rule and permits.held(permits.keyOf(work.spec)) >= rule.limit
end

--- The semaphore that the work must pass next, or "".
function permits.semaphoreOf(work)
  local rule = work.spec.concurrency
  return permits.previousRun(work) or rule and rule.limit .. "," .. permits.keyOf(work.spec) or ""
end

return permits
