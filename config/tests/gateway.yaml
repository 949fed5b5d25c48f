# `npm run -s gatehouse -- test` runs these. Without any one guard, limit or schema, one of them fails.
stored_consumers:
  - { username: ada, group_id: trial }

tests:
  - name: a valid user is forwarded
    request: { path: /users, json: { name: Ada, email: ada@example.com } }
    expect: { status: 200, upstream: { method: POST, path: /users, json: { name: Ada } } }
    allow_unsafe: true

  - name: a user without an email address is refused
    request: { path: /users, json: { name: Ada } }
    expect: { status: 400, upstream: false }
    allow_unsafe: true

  - name: anyone may read a user
    request: { path: /users/7 }
    expect: { status: 200, route: read-user }

  - name: a post is checked before the upstream gets it
    request: { path: /posts, json: { title: Tea, text: With milk. } }
    expect: { upstream: { headers: { X-Schema-Validated: "true", X-Gateway-Error: false } } }

  - name: the shop refuses a stranger
    request: { path: /shop/products }
    expect: { status: 401, upstream: false }

  - name: the shop serves the app
    request: { path: /shop/orders/7, consumer: demo-app }
    expect: { status: 200, operation: readOrder, consumer: demo-app }

  - name: an order without items is refused
    request: { path: /shop/orders, consumer: demo-app, json: { items: [] } }
    expect: { status: 400, upstream: false }

  - name: the app has ten requests a minute
    steps:
      - { request: &list { path: /shop/products, consumer: demo-app }, times: 10, expect: { status: 200 } }
      - { request: *list, expect: { status: 429, upstream: false } }
      - { wait: 1m, request: *list, expect: { status: 200 } }

  - name: a trial has five requests a month
    steps:
      - { request: &trial { path: /shop/products, consumer: ada }, times: 5, expect: { status: 200 } }
      - { request: *trial, expect: { status: 429, upstream: false } }

  - name: any web page may read what is public
    request: { path: /public/news, headers: { Origin: "https://blog.example.com" } }
    expect: { status: 200, headers: { Access-Control-Allow-Origin: "*" } }
