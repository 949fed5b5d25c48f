# Laid over gateway.yaml by `wrangler deploy --env staging`.
upstreams:
  - { id: demo, url: "https://api.staging.example.com" }
