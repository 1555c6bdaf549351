-- Stores one page of a large request, ahead of its `enqueue`.
--
-- { upload, name, json }
-- Returns { stored }, which is false if Redis is full. The request may still prove to be a repeat.
local pages = require("requests/pages")
local storage = require("redis/storage")

return function(op)
  if not storage.isFull then pages.put(op.upload, op.name, op.json) end
  return { stored = not storage.isFull }
end
