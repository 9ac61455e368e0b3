# What the generated OpenAPI file says beyond the services.
openapiOptions:
  file:
    - file: rosette/v1/access.proto
      option:
        info:
          title: Rosette
          version: v1
          description: With the root key, the header rosette-tenant names the tenant.
        securityDefinitions:
          security:
            key: {type: TYPE_API_KEY, in: IN_HEADER, name: Authorization, description: Bearer KEY}
        security:
          - securityRequirement:
              key: {}
