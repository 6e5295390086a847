-- A database as revision 0003 stored it. It must never be edited.
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0003');
CREATE TABLE checkpoints (
	job INTEGER NOT NULL, 
	run INTEGER NOT NULL, 
	name TEXT NOT NULL, 
	version TEXT NOT NULL, 
	data BLOB NOT NULL, 
	PRIMARY KEY (job, run, name), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
INSERT INTO "checkpoints" VALUES(4,0,'["example"]','0.1.0',X'7B7D0A');
CREATE TABLE dataset_columns (
	dataset TEXT NOT NULL, 
	place INTEGER NOT NULL, 
	labels TEXT NOT NULL, 
	data BLOB NOT NULL, 
	PRIMARY KEY (dataset, place), 
	FOREIGN KEY(dataset) REFERENCES datasets (id) ON DELETE CASCADE
);
INSERT INTO "dataset_columns" VALUES('5f3e51c3dfee4a9cad94ff316913275b',0,'[]',X'7801636060781037EBBA23030383C366200D0028EE0596');
INSERT INTO "dataset_columns" VALUES('5f3e51c3dfee4a9cad94ff316913275b',1,'["Köln"]',X'7801636040063FEA01027F0178');
INSERT INTO "dataset_columns" VALUES('5f3e51c3dfee4a9cad94ff316913275b',2,'[]',X'7801636000811FF6608AE1473D000E6602AF');
CREATE TABLE datasets (
	id TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	owner TEXT NOT NULL, 
	text TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "datasets" VALUES('5f3e51c3dfee4a9cad94ff316913275b',1.79887440557498025891e+09,'','{"id":"5f3e51c3dfee4a9cad94ff316913275b","rows":2,"columns":["date","place","n"],"read_as":{"format":"text","encoding":"utf-8","delimiter":",","skip":0,"header":true,"layout":"long","decimal":"point","types":{"date":"date","place":"text","n":"number"}},"warnings":[]}');
CREATE TABLE documents (
	job INTEGER NOT NULL, 
	run INTEGER NOT NULL, 
	text TEXT NOT NULL, packing INTEGER DEFAULT '1' NOT NULL, 
	PRIMARY KEY (job, run), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
INSERT INTO "documents" VALUES(1,-1,'{"time":	3	,"states":{"y":	3	},"outputs":{},"controls":{},"summary":{"y":{"peak":1.0,"peak_time":0.0,"minimum":0.3678794411714418,"final":0.3678794411714418,"integral":0.6321205588285577}},"convergence":{"converged":true,"error_estimate":2.2315482794965646e-14,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.6620113099999116,"model":null,"scenario":{"task":"simulate","name":"one","equations":{"y":"-k*y"},"parameters":{"k":1.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"auto"}}}}',1);
INSERT INTO "documents" VALUES(2,0,'{"time":	3	,"states":{"y":	3	},"outputs":{},"controls":{},"summary":{"y":{"peak":1.0,"peak_time":0.0,"minimum":0.3678794411714418,"final":0.3678794411714418,"integral":0.6321205588285577}},"convergence":{"converged":true,"error_estimate":2.2315482794965646e-14,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.0006601610000416258,"model":null,"scenario":{"task":"simulate","name":"many","equations":{"y":"-k*y"},"parameters":{"k":1.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"auto"}}}}',1);
INSERT INTO "documents" VALUES(2,1,'{"time":	3	,"states":{"y":	3	},"outputs":{},"controls":{},"summary":{"y":{"peak":1.0,"peak_time":0.0,"minimum":0.1353352832366039,"final":0.1353352832366039,"integral":0.4323323583816937}},"convergence":{"converged":true,"error_estimate":3.595790332155957e-12,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.0006574569999884261,"model":null,"scenario":{"task":"simulate","name":"many","equations":{"y":"-k*y"},"parameters":{"k":2.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"auto"}}}}',1);
INSERT INTO "documents" VALUES(2,-1,'{"points":[],"convergence":{"converged":true,"error_estimate":3.595790332155957e-12,"tolerance":1e-8,"method":"sweep","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.004412873000092077,"model":null,"scenario":{"task":"simulate","name":"many","equations":{"y":"-k*y"},"parameters":{"k":1.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"auto"},"sweep":{"k":[1,2]}}}}',1);
CREATE TABLE "jobs" (
	serial INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	id TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	task TEXT NOT NULL, 
	status TEXT NOT NULL, 
	datasets TEXT NOT NULL, 
	preview BOOLEAN NOT NULL, 
	size INTEGER NOT NULL, 
	done INTEGER NOT NULL, 
	attempts INTEGER NOT NULL, 
	progress DOUBLE NOT NULL, 
	seconds DOUBLE NOT NULL, 
	created_at DOUBLE NOT NULL, 
	served_at DOUBLE NOT NULL, 
	ticked_at DOUBLE NOT NULL, 
	started_at DOUBLE, 
	finished_at DOUBLE, 
	idempotency_key TEXT, 
	name TEXT, 
	convergence TEXT, 
	error TEXT, 
	figures TEXT, 
	stage_start INTEGER DEFAULT '0' NOT NULL, 
	progress_from DOUBLE DEFAULT '0' NOT NULL, 
	progress_to DOUBLE DEFAULT '1' NOT NULL, labels TEXT, changed_at DOUBLE DEFAULT '0' NOT NULL, stored_bytes BIGINT DEFAULT '0' NOT NULL, 
	CONSTRAINT jobs_known_status CHECK (status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled'))
);
INSERT INTO "jobs" VALUES(1,'5b96372d1bc84efcbe8cd3076028eca3','','simulate','succeeded','',0,1,0,1,1.0,5.2062522300002456177e-01,1.79887440560600018503e+09,1.79887440568799519542e+09,1.79887440621098566059e+09,1.79887440567701148985e+09,1.79887440635900354383e+09,NULL,'one','{"converged":true,"error_estimate":2.2315482794965646e-14,"tolerance":1e-8,"method":"galerkin","steps":6}',NULL,'["trajectories","diagram"]',0,0.0,1.0,NULL,1.79887440635900354383e+09,799);
INSERT INTO "jobs" VALUES(2,'e77d12e766f945ecab99d3db0410a517','','simulate','succeeded','',0,2,2,1,1.0,4.41287300009207683615e-03,1.79887440563400244708e+09,1.79887440642599153511e+09,1.79887440643098068236e+09,1.7988744063969836235e+09,1.79887440643399810786e+09,NULL,'many','{"converged":true,"error_estimate":3.595790332155957e-12,"tolerance":1e-8,"method":"sweep","steps":6}',NULL,'["curves","sweep","diagram"]',0,0.0,1.0,NULL,1.79887440643399810786e+09,2703);
INSERT INTO "jobs" VALUES(3,'c7468bc320ae459da8cd287c388ebd03','','simulate','failed','',0,1,0,1,0.0,0.0,1.79887440564599180225e+09,1.79887440636399245259e+09,0.0,1.79887440636298656464e+09,1.79887440639501214028e+09,NULL,'failed',NULL,'{"code":"blow-up","detail":"The state y blows up at t = 1: it has reached 4.07e+14."}',NULL,0,0.0,1.0,NULL,1.79887440639501214028e+09,71);
INSERT INTO "jobs" VALUES(4,'ee8d1db3f7b648918209b4ab1569e71a','','simulate','running','',0,2,0,1,0.0,0.0,1.79887440644498157503e+09,1.79887440646698927877e+09,0.0,1.79887440646099448209e+09,NULL,NULL,'queued',NULL,NULL,NULL,0,0.0,1.0,NULL,1.79887440647600150103e+09,123);
CREATE TABLE labels (
	job INTEGER NOT NULL, 
	"key" TEXT NOT NULL, 
	value TEXT NOT NULL, 
	PRIMARY KEY (job, "key"), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
CREATE TABLE models (
	owner TEXT NOT NULL, 
	name TEXT NOT NULL, 
	text TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	updated_at DOUBLE NOT NULL, 
	PRIMARY KEY (owner, name)
);
CREATE TABLE outbox (
	id TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	payload TEXT NOT NULL, 
	attempts INTEGER NOT NULL, 
	created_at DOUBLE NOT NULL, 
	due_at DOUBLE NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "outbox" VALUES('msg_5a7c0a26aff248369b3497094bccc2e8','','{"serial":1,"id":"5b96372d1bc84efcbe8cd3076028eca3","owner":"","idempotency_key":null,"name":"one","task":"simulate","status":"succeeded","preview":false,"size":1,"done":0,"progress":1.0,"attempts":1,"seconds":0.5206252230000246,"convergence":"{\"converged\":true,\"error_estimate\":2.2315482794965646e-14,\"tolerance\":1e-8,\"method\":\"galerkin\",\"steps\":6}","error":null,"figures":"[\"trajectories\",\"diagram\"]","created_at":1798874405.6060002,"started_at":1798874405.6770115,"finished_at":1798874406.3590035,"served_at":1798874405.6879952,"ticked_at":1798874406.2109857,"datasets":"","stage_start":0,"progress_from":0.0,"progress_to":1.0,"labels":null,"changed_at":1798874406.3590035,"stored_bytes":799}',0,1.79887440636000919338e+09,1.79887440636000919338e+09);
INSERT INTO "outbox" VALUES('msg_ac72bbf32e2c40b48deacdbd80ad6a17','','{"serial":3,"id":"c7468bc320ae459da8cd287c388ebd03","owner":"","idempotency_key":null,"name":"failed","task":"simulate","status":"failed","preview":false,"size":1,"done":0,"progress":0.0,"attempts":1,"seconds":0.0,"convergence":null,"error":"{\"code\":\"blow-up\",\"detail\":\"The state y blows up at t = 1: it has reached 4.07e+14.\"}","figures":null,"created_at":1798874405.6459918,"started_at":1798874406.3629866,"finished_at":1798874406.3950121,"served_at":1798874406.3639925,"ticked_at":0.0,"datasets":"","stage_start":0,"progress_from":0.0,"progress_to":1.0,"labels":null,"changed_at":1798874406.3950121,"stored_bytes":71}',0,1.79887440639501214028e+09,1.79887440639501214028e+09);
INSERT INTO "outbox" VALUES('msg_89343178a1b142a8a31bb13f564204ce','','{"serial":2,"id":"e77d12e766f945ecab99d3db0410a517","owner":"","idempotency_key":null,"name":"many","task":"simulate","status":"succeeded","preview":false,"size":2,"done":2,"progress":1.0,"attempts":1,"seconds":0.004412873000092077,"convergence":"{\"converged\":true,\"error_estimate\":3.595790332155957e-12,\"tolerance\":1e-8,\"method\":\"sweep\",\"steps\":6}","error":null,"figures":"[\"curves\",\"sweep\",\"diagram\"]","created_at":1798874405.6340024,"started_at":1798874406.3969836,"finished_at":1798874406.433998,"served_at":1798874406.4259915,"ticked_at":1798874406.4309807,"datasets":"","stage_start":0,"progress_from":0.0,"progress_to":1.0,"labels":null,"changed_at":1798874406.433998,"stored_bytes":2703}',0,1.7988744064350037575e+09,1.7988744064350037575e+09);
CREATE TABLE owners (
	name TEXT NOT NULL, 
	used DOUBLE NOT NULL, 
	used_at_turn DOUBLE NOT NULL, 
	passed_over_at DOUBLE, 
	PRIMARY KEY (name)
);
INSERT INTO "owners" VALUES('',7.63069778968256340334e-01,7.53069778968256331452e-01,NULL);
CREATE TABLE partials (
	job INTEGER NOT NULL, 
	run INTEGER NOT NULL, 
	text TEXT NOT NULL, 
	data BLOB NOT NULL, 
	packing INTEGER NOT NULL, 
	PRIMARY KEY (job, run), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
CREATE TABLE "parts" (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	job INTEGER NOT NULL, 
	single BOOLEAN NOT NULL, 
	start INTEGER NOT NULL, 
	stop INTEGER NOT NULL, 
	attempt INTEGER NOT NULL, 
	losses INTEGER NOT NULL, 
	status TEXT NOT NULL, 
	due_at DOUBLE NOT NULL, owner TEXT DEFAULT '' NOT NULL, seconds DOUBLE DEFAULT '0' NOT NULL, saved_seconds DOUBLE DEFAULT '0' NOT NULL, 
	CONSTRAINT parts_known_status CHECK (status IN ('queued', 'running')), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
INSERT INTO "parts" VALUES(6,4,0,0,1,1,0,'queued',1.79887440647499561308e+09,'',0.0,0.0);
INSERT INTO "parts" VALUES(7,4,0,1,2,0,0,'queued',1.79887440745001077647e+09,'',0.0,0.0);
CREATE TABLE records (
	job INTEGER NOT NULL, 
	run INTEGER NOT NULL, 
	text TEXT NOT NULL, 
	PRIMARY KEY (job, run), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
INSERT INTO "records" VALUES(2,0,'{"index":0,"variant":null,"values":{"k":1},"status":"succeeded","error":null,"summary":{"y":{"peak":1.0,"peak_time":0.0,"minimum":0.3678794411714418,"final":0.3678794411714418,"integral":0.6321205588285577}},"convergence":{"converged":true,"error_estimate":2.2315482794965646e-14,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[]}');
INSERT INTO "records" VALUES(2,1,'{"index":1,"variant":null,"values":{"k":2},"status":"succeeded","error":null,"summary":{"y":{"peak":1.0,"peak_time":0.0,"minimum":0.1353352832366039,"final":0.1353352832366039,"integral":0.4323323583816937}},"convergence":{"converged":true,"error_estimate":3.595790332155957e-12,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[]}');
CREATE TABLE scenarios (
	job INTEGER NOT NULL, 
	text TEXT NOT NULL, models TEXT, 
	PRIMARY KEY (job), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
INSERT INTO "scenarios" VALUES(1,'{"equations":{"y":"-k*y"},"parameters":{"k":1},"initial":{"y":1},"horizon":1,"times":3,"name":"one"}',NULL);
INSERT INTO "scenarios" VALUES(2,'{"equations":{"y":"-k*y"},"parameters":{"k":1},"initial":{"y":1},"horizon":1,"times":3,"sweep":{"k":[1,2]},"name":"many"}',NULL);
INSERT INTO "scenarios" VALUES(3,'{"equations":{"y":"y^2"},"initial":{"y":1},"horizon":2,"name":"failed"}',NULL);
INSERT INTO "scenarios" VALUES(4,'{"equations":{"y":"-k*y"},"parameters":{"k":1},"initial":{"y":1},"horizon":1,"times":3,"sweep":{"k":[1,2]},"name":"queued"}',NULL);
CREATE TABLE series (
	job INTEGER NOT NULL, 
	run INTEGER NOT NULL, 
	chunk INTEGER NOT NULL, 
	data BLOB NOT NULL, 
	PRIMARY KEY (job, run, chunk), 
	FOREIGN KEY(job, run) REFERENCES documents (job, run) ON DELETE CASCADE
);
INSERT INTO "series" VALUES(1,-1,0,X'0000000000000000000000000000E03F000000000000F03F000000000000F03F0F966FFCB268E33F2EEF2C36568BD73F');
INSERT INTO "series" VALUES(2,0,0,X'0000000000000000000000000000E03F000000000000F03F000000000000F03F0F966FFCB268E33F2EEF2C36568BD73F');
INSERT INTO "series" VALUES(2,1,0,X'0000000000000000000000000000E03F000000000000F03F000000000000F03F5BF12C36568BD73F8F80BFA3AA52C13F');
CREATE TABLE workers (
	id TEXT NOT NULL, 
	due_at DOUBLE NOT NULL, 
	PRIMARY KEY (id)
);
CREATE INDEX jobs_status ON jobs (status, finished_at);
CREATE INDEX jobs_listing ON jobs (owner, serial);
CREATE UNIQUE INDEX jobs_idempotency ON jobs (owner, idempotency_key);
CREATE INDEX jobs_preview ON jobs (preview, created_at);
CREATE UNIQUE INDEX jobs_id ON jobs (id);
CREATE INDEX jobs_task ON jobs (owner, task, serial);
CREATE INDEX jobs_name ON jobs (name);
CREATE INDEX jobs_changes ON jobs (changed_at);
CREATE INDEX jobs_usage ON jobs (owner, status, stored_bytes);
CREATE INDEX jobs_turns ON jobs (owner, served_at, serial) WHERE finished_at IS NULL AND size > 1;
CREATE INDEX parts_turns ON parts (status, owner, single, start, id);
CREATE INDEX parts_of_job ON parts (job, status, id);
CREATE INDEX datasets_listing ON datasets (owner, created_at, id);
CREATE INDEX labels_filter ON labels ("key", value, job);
CREATE INDEX outbox_due ON outbox (due_at);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('jobs',4);
INSERT INTO "sqlite_sequence" VALUES('parts',7);
COMMIT;
