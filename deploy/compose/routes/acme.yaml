http:
  routers:
    toolgate:
      entryPoints: [https]
      rule: Host(`{{ env "TOOLGATE_DOMAIN" }}`)
      service: api
      tls: { certResolver: acme }
  services:
    api:
      loadBalancer:
        servers: [{ url: 'http://api:8933' }]
