-- Counters in hashes. A field that reaches zero is removed, so that nothing is left of what is gone.
local counts = {}

local stored, deltas = {}, {}

function counts.get(key, field)
  stored[key] = stored[key] or {}
  local known = stored[key]
  known[field] = known[field] or tonumber(redis.call("HGET", key, field)) or 0
  return known[field] + (deltas[key] and deltas[key][field] or 0)
end

function counts.add(key, field, delta)
  local fields = deltas[key]
  if fields then fields[field] = (fields[field] or 0) + delta else deltas[key] = { [field] = delta } end
end

function counts.flush()
  for key, fields in pairs(deltas) do
    for field, delta in pairs(fields) do
      if delta ~= 0 and redis.call("HINCRBY", key, field, string.format("%d", delta)) <= 0 then
        redis.call("HDEL", key, field)
      end
    end
  end
  stored, deltas = {}, {}
end

--- Every counter of a hash, by field.
function counts.all(key)
  counts.flush()
  local all, flat = {}, redis.call("HGETALL", key)
  for n = 1, #flat, 2 do all[flat[n]] = tonumber(flat[n + 1]) end
  return all
end

return counts
