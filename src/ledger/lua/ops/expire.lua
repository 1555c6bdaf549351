-- Removes finished work whose keepFor is over, or with `prune`, all finished work. Work with an unfinished dependent
-- is not in the expiry index, and so is spared by both.
--
-- { prune }
-- Returns { removed, more }.
local effort = require("effort")
local graph = require("graph")
local keys = require("keys")
local meta = require("meta")
local sorted = require("sorted")
local works = require("works")

local PAGE = 100

return function(op)
  works.flush()
  local removed = 0
  repeat
    local ids = sorted.call("ZRANGE", keys.expiry, "-inf", op.prune and "+inf" or meta.now, "BYSCORE", "LIMIT", 0, PAGE)
    for _, id in ipairs(ids) do
      if effort.spent() then return { removed = removed, more = true } end
      local work = works.get(id)
      if work then
        graph.unlink(work)
        works.delete(work)
        removed = removed + 1
      else
        sorted.remove(keys.expiry, id)
      end
    end
  until #ids < PAGE
  return { removed = removed }
end
