# The example gateway. `npm start` serves it, and applies each edit as you save.
global:
  forward_on_error: false # strict: what fails validation is refused

upstreams:
  - { id: demo, url: "http://${{DEMO_HOST:=127.0.0.1}}:${{DEMO_PORT:=3000}}" }

# Customers sign up without a deploy: `gatehouse consumers add NAME --group trial`.
consumer_store: {}

consumer_groups:
  - { id: trial, quotas: { requests: { count: 5, period: month } } }

consumers:
  - username: demo-app
    quotas: { requests: { count: unlimited, period: month } }
    plugins:
      key-auth: { key: demo-key } # each environment replaces it with a secret

routes:
  - { id: create-user, path: /users, method: POST, schema: ../schemas/user.json, upstream_id: demo }
  - { id: read-user, path: /users/:id, method: GET, upstream_id: demo }

  # Permissive: a bad post is forwarded, with the reason in X-Gateway-Error.
  - id: create-post
    path: /posts
    method: POST
    schema: ../schemas/post.json
    upstream_id: demo
    config: { forward_on_error: true }

  # Every operation of an OpenAPI document, behind a key, a limit and a quota.
  - id: shop
    openapi: ../schemas/shop.yaml
    upstream_id: demo
    plugins:
      key-auth: {}
      limit-count: { count: 10, time_window: 60, key: consumer_name, rejected_code: 429 }
      quota: {}

  # Anything below /public/ passes through, for any web page to read.
  - id: public
    uri: /public/*
    upstream_id: demo
    plugins:
      cors: {}
