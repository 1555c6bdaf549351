-- A lane holds the tickets that need the same of a host, as its name says: queue/worker/constraint+constraint[/alone].
local indexes = require("indexes")

local lanes = {}

--- The constraints that bind the work now. Only the test kit waives them.
function lanes.constraintsOf(work)
  return not work.unconstrained and work.spec.constraints or {}
end

function lanes.of(work)
  local needs = ""
  if work.spec.constraints then
    local names = { unpack(lanes.constraintsOf(work)) }
    table.sort(names)
    needs = table.concat(names, "+")
  end
  return indexes.queueOf(work) .. "/" .. work.spec.worker .. "/" .. needs .. (work.suspect and "/alone" or "")
end

function lanes.parse(name)
  local queue, worker, needs, rest = string.match(name, "^([^/]+)/([^/]+)/([^/]*)(.*)$")
  local constraints = {}
  for constraint in string.gmatch(needs, "[^+]+") do constraints[#constraints + 1] = constraint end
  return { name = name, queue = queue, worker = worker, constraints = constraints, alone = rest ~= "" }
end

return lanes
