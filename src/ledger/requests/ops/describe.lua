-- The rest of a receipt that was too long for one call.
--
-- { ids }
-- Returns { work }; see receipts.describe.
local receipts = require("requests/receipts")

return function(op)
  return { work = receipts.describe(op.ids) }
end
