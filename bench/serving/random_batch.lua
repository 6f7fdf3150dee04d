-- Makes wrk post batches of 1,000 random keys. Arguments: the path, and the key count.
-- They are spelled in advance, and are so many that their buckets and keys overflow the cache.
local requests, sent = {}, 0

function init(args)
  local headers, count = { ["content-type"] = "application/json" }, tonumber(args[2])
  for number = 1, 2000 do
    local keys = {}
    for index = 1, 1000 do
      keys[index] = string.format('"key:%012d"', math.random(0, count - 1))
    end
    local body = '{"keys":[' .. table.concat(keys, ",") .. "]}"
    requests[number] = wrk.format("POST", args[1], headers, body)
  end
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end
