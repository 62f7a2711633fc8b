http:
  routers:
    toolgate:
      entryPoints: [tunnel]
      rule: Host(`{{ env "TOOLGATE_DOMAIN" }}`)
      service: api
  services:
    api:
      loadBalancer:
        servers: [{ url: 'http://api:8933' }]
