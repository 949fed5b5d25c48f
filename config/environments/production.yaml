# Laid over gateway.yaml by `wrangler deploy --env production`.
upstreams:
  - { id: demo, url: "https://api.example.com" }

routes:
  - id: create-post
    config: { forward_on_error: false }
