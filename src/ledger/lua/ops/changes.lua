-- Feeds triggers.
--
-- { uris }
return function(op)
  require("changes").report(op.uris)
end
