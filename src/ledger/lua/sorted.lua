-- Sorted sets. Writes are gathered, so that a whole batch costs one ZADD and one ZREM for each key.
local sorted = {}

--- unpack() fails near 8,000 values.
local CHUNK = 2000
--- key -> member -> score, or false to remove it
local pending = {}

function sorted.add(key, score, member)
  local changes = pending[key]
  if changes then changes[member] = score else pending[key] = { [member] = score } end
end

function sorted.remove(key, member)
  local changes = pending[key]
  if changes then changes[member] = false else pending[key] = { [member] = false } end
end

local function send(command, key, values, count)
  for from = 1, count, CHUNK do
    redis.call(command, key, unpack(values, from, math.min(from + CHUNK - 1, count)))
  end
end

local function write(key)
  local added, removed, a, r = {}, {}, 0, 0
  for member, score in pairs(pending[key]) do
    if score then
      added[a + 1], added[a + 2], a = score, member, a + 2
    else
      removed[r + 1], r = member, r + 1
    end
  end
  pending[key] = nil
  send("ZREM", key, removed, r)
  send("ZADD", key, added, a)
end

--- Any other command on a sorted set goes through here, and so sees the gathered writes.
function sorted.call(command, key, ...)
  if pending[key] then write(key) end
  return redis.call(command, key, ...)
end

--- The lowest member and its score.
function sorted.first(key)
  local head = sorted.call("ZRANGE", key, 0, 0, "WITHSCORES")
  return head[1], tonumber(head[2])
end

function sorted.flush()
  for key in pairs(pending) do write(key) end
end

return sorted
