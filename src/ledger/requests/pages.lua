-- The lists of a request, which may be too long for one call. The request brings the first page of each. Its caller
-- has put the others in the hash pages:UPLOAD, as "members 1" and so on, and `pages` says how many there are in all.
local budget = require("redis/budget")
local key = require("redis/key")

--- How long an upload waits for its request.
local LIFE = 60000

local pages = {}

function pages.put(upload, name, json)
  redis.call("HSET", key("pages", upload), name, budget.carry(json))
  redis.call("PEXPIRE", key("pages", upload), LIFE)
end

function pages.areWhole(op)
  return not op.upload or redis.call("HLEN", key("pages", op.upload)) == op.pages
end

--- Keeps an upload for as long as its request is under way, briefly if that will be sent again, or else no longer.
function pages.keep(op, result)
  if not op.upload then return end
  local upload = key("pages", op.upload)
  if result == false then return redis.call("PERSIST", upload) end
  if result.wait then redis.call("PEXPIRE", upload, LIFE) else redis.call("UNLINK", upload) end
end

--- Calls visit(item, op) for each item of `op[list]`. Returns nil at the end, false if the budget ran out, or else what
--- `visit` returned; after false, it is called for the same item again.
function pages.each(op, list, visit)
  local items, at = op[list], op.at or 1
  while items do
    for n = at, #items do
      local result = visit(items[n], op)
      op.at = result == false and n or n + 1
      if result ~= nil then return result end
      if not op.isWhole and budget.isSpent() and (n < #items or op.upload) then return false end
    end
    op.page = (op.page or 0) + 1
    local json = op.upload and redis.call("HGET", key("pages", op.upload), list .. " " .. op.page)
    items, at = json and cjson.decode(json), 1
    op[list] = items or nil
  end
  op.at, op.page = nil, nil
end

return pages
