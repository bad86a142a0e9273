-- KEYS: any key of a shard, which picks the server. ARGV: cursor, pattern.
-- Gives the server's id, or '' if it keeps that to itself, then the next cursor and the keys.
local info = redis.pcall('INFO', 'server')
local page = redis.call('SCAN', ARGV[1], 'MATCH', ARGV[2], 'COUNT', 2000)
return { type(info) == 'string' and info:match('run_id:(%x+)') or '', page[1], page[2] }
