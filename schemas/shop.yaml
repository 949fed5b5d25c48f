openapi: 3.1.0
info: { title: Shop, version: "1.0" }
servers:
  - url: /shop
security:
  - apiKey: []

paths:
  /products:
    get:
      operationId: listProducts
      parameters:
        - { name: limit, in: query, schema: { type: integer, minimum: 1, maximum: 100 } }
        - {
            name: tags,
            in: query,
            explode: false,
            schema: { type: array, items: { enum: [tea, coffee, cups] } },
          }
      responses:
        2XX: { $ref: "#/components/responses/Result" }

  /orders:
    post:
      operationId: createOrder
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Order" }
      responses:
        2XX: { $ref: "#/components/responses/Result" }

  /orders/{id}:
    get:
      operationId: readOrder
      parameters:
        - { name: id, in: path, required: true, schema: { type: integer, minimum: 1 } }
      responses:
        2XX: { $ref: "#/components/responses/Result" }

components:
  securitySchemes:
    apiKey: { type: apiKey, in: header, name: apikey }

  responses:
    Result:
      description: The upstream's answer.
      content:
        application/json:
          schema: { type: object }

  schemas:
    Order:
      type: object
      required: [id, items]
      additionalProperties: false
      properties:
        id: { type: integer, readOnly: true }
        note: { type: [string, "null"], maxLength: 200 }
        items:
          type: array
          minItems: 1
          items:
            type: object
            required: [sku, quantity]
            additionalProperties: false
            properties:
              sku: { type: string, pattern: "^[A-Z]{3}-[0-9]{3}$" }
              quantity: { type: integer, minimum: 1, maximum: 99 }
