apiVersion: v2
name: seatkeeper
description: Cluster-wide limits on concurrent sessions, replicated with Raft.
type: application
version: 0.1.2
appVersion: 0.1.2
