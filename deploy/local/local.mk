# Real Kafka, PostgreSQL and Debezium on loopback. See deploy/local/services.
.PHONY: kafka kafka-stop pipeline pipeline-stop

kafka:
	@deploy/local/services kafka start

kafka-stop:
	@deploy/local/services kafka stop

pipeline: build
	@deploy/local/services pipeline start

pipeline-stop:
	@deploy/local/services pipeline stop

# Three replicas and a query node on loopback. See deploy/local/cluster.
.PHONY: cluster cluster-stop

cluster: build
	@deploy/local/cluster start

cluster-stop:
	@deploy/local/cluster stop
