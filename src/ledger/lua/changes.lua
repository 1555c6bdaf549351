-- Brings reported changes to the work whose trigger covers them.
local cascades = require("cascades")
local delivery = require("delivery")
local effort = require("effort")
local keys = require("keys")
local meta = require("meta")
local sorted = require("sorted")
local triggers = require("triggers")
local works = require("works")

local changes = {}

--- A trigger covers a URI if it names it, or a start of it that ends in "/".
local function coverings(uri)
  local found = { uri }
  for at in string.gmatch(string.sub(uri, 1, -2), "()/") do found[#found + 1] = string.sub(uri, 1, at) end
  return found
end

function changes.report(uris)
  works.flush()
  local tasks = {}
  for _, uri in ipairs(uris) do
    for _, watched in ipairs(coverings(uri)) do
      if tasks[watched] == nil then
        effort.spend(0.3)
        tasks[watched] = sorted.call("EXISTS", keys.watchers(watched)) == 1
          and { step = "change", watched = watched, changes = {} }
        if tasks[watched] then cascades.add(tasks[watched]) end
      end
      if tasks[watched] then table.insert(tasks[watched].changes, { uri = uri, order = meta.next() }) end
    end
  end
end

--- A cascade over the watchers of one URI.
function changes.change(task)
  return cascades.each(task, keys.watchers(task.watched), function(work)
    delivery.amend(work, function() triggers.note(work, task.changes) end)
    works.save(work)
  end)
end

return changes
