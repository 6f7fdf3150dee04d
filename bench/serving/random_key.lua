-- Makes wrk ask for random keys. Arguments: the path up to the key's number, and the key count.
local head, tail, count

function init(args)
  head = "GET " .. args[1]
  tail = " HTTP/1.1\r\nhost: " .. wrk.headers["Host"] .. "\r\n\r\n"
  count = tonumber(args[2])
end

function request()
  return string.format("%s%012d%s", head, math.random(0, count - 1), tail)
end
