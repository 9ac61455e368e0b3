// Package bench measures a node on the workloads of docs/performance.md.
package bench
