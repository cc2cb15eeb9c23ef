apiVersion: 1
providers:
  - {name: samecluster, type: file, options: {path: /etc/samecluster}}
