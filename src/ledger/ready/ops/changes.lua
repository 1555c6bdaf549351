-- Feeds triggers.
--
-- { uris }
local budget = require("redis/budget")
local key = require("redis/key")
local meta = require("redis/meta")
local scans = require("tasks/scans")
local sorted = require("redis/sorted")
local storage = require("redis/storage")
local tasks = require("tasks/tasks")
local triggers = require("ready/triggers")
local works = require("records/works")

return function(op)
  if storage.isFull then return storage.refuse() end
  works.flush()
  local isWatched, watchers, uris = {}, {}, {}
  for _, uri in ipairs(op.uris) do
    local isWanted = false
    for _, watched in ipairs(triggers.coverings(uri)) do
      if isWatched[watched] == nil then
        budget.spend(0.3)
        isWatched[watched] = sorted.call("EXISTS", key("watchers", watched)) == 1
        if isWatched[watched] then watchers[#watchers + 1] = watched end
      end
      isWanted = isWanted or isWatched[watched]
    end
    if isWanted then uris[#uris + 1] = uri end
  end
  if not uris[1] then return end
  if scans.mustWait({ watchers = watchers }) then return tasks.WAIT end
  scans.begin({ action = "change", filter = { watchers = watchers }, uris = uris, first = meta.next(#uris) })
end
