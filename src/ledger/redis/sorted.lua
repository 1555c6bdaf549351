-- Sorted sets. Writes are gathered, so that a whole batch costs one ZADD and one ZREM for each key.
local sorted = {}

--- unpack() fails near 8,000 values.
local CHUNK = 2000
--- key -> member -> score, or false to remove it
local pending = {}

--- `score` is an integer.
function sorted.add(key, score, member)
  local changes = pending[key]
  if changes then changes[member] = score else pending[key] = { [member] = score } end
end

function sorted.remove(key, member)
  sorted.add(key, false, member)
end

--- Calls a command with any number of values, in chunks of an even size.
function sorted.send(command, key, values)
  for from = 1, #values, CHUNK do
    redis.call(command, key, unpack(values, from, math.min(from + CHUNK - 1, #values)))
  end
end

local function write(key)
  local added, removed, a, r = {}, {}, 0, 0
  for member, score in pairs(pending[key]) do
    if score then
      -- Redis would print the number as a double, which takes much longer.
      added[a + 1], added[a + 2], a = string.format("%d", score), member, a + 2
    else
      removed[r + 1], r = member, r + 1
    end
  end
  pending[key] = nil
  sorted.send("ZREM", key, removed)
  sorted.send("ZADD", key, added)
end

--- Any other command on a sorted set goes through here, and so sees the gathered writes.
function sorted.call(command, key, ...)
  if pending[key] then write(key) end
  return redis.call(command, key, ...)
end

--- The lowest member and its score.
function sorted.first(key)
  local head = sorted.call("ZRANGE", key, "0", "0", "WITHSCORES")
  return head[1], tonumber(head[2])
end

function sorted.flush()
  for key in pairs(pending) do write(key) end
end

return sorted
