wrk.method = "POST"
wrk.headers["Content-Type"] = "application/json"
wrk.body = '{"player":"seven","move":{"x":12,"y":-3},"items":["rope","lamp"]}'
