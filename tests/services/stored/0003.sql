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
INSERT INTO "dataset_columns" VALUES('d64b5c9c17e24a68b3944c7e5b7b6c86',0,'[]',X'7801636060781037EBBA23030383C366200D0028EE0596');
INSERT INTO "dataset_columns" VALUES('d64b5c9c17e24a68b3944c7e5b7b6c86',1,'["Köln"]',X'7801636040063FEA01027F0178');
INSERT INTO "dataset_columns" VALUES('d64b5c9c17e24a68b3944c7e5b7b6c86',2,'[]',X'7801636000811FF6608AE1473D000E6602AF');
CREATE TABLE datasets (
	id TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	owner TEXT NOT NULL, 
	text TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "datasets" VALUES('d64b5c9c17e24a68b3944c7e5b7b6c86',1.79860882367300391193e+09,'','{"id":"d64b5c9c17e24a68b3944c7e5b7b6c86","rows":2,"columns":["date","place","n"],"read_as":{"format":"text","encoding":"utf-8","delimiter":",","skip":0,"header":true,"layout":"long","decimal":"point","types":{"date":"date","place":"text","n":"number"}},"warnings":[]}');
CREATE TABLE documents (
	job INTEGER NOT NULL, 
	run INTEGER NOT NULL, 
	text TEXT NOT NULL, packing INTEGER DEFAULT '1' NOT NULL, 
	PRIMARY KEY (job, run), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
INSERT INTO "documents" VALUES(1,-1,'{"time":	3	,"states":{"y":	3	},"outputs":{},"controls":{},"summary":{"y":{"peak":1.0,"peak_time":0.0,"minimum":0.3678794411714418,"final":0.3678794411714418,"integral":0.6321205588285577}},"convergence":{"converged":true,"error_estimate":2.2315482794965646e-14,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.42140211400004546,"model":null,"scenario":{"task":"simulate","name":"one","equations":{"y":"-k*y"},"parameters":{"k":1.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"auto"}}}}',1);
INSERT INTO "documents" VALUES(2,0,'{"time":	3	,"states":{"y":	3	},"outputs":{},"controls":{},"summary":{"y":{"peak":1.0,"peak_time":0.0,"minimum":0.3678794411714418,"final":0.3678794411714418,"integral":0.6321205588285577}},"convergence":{"converged":true,"error_estimate":2.2315482794965646e-14,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.0007314630000223588,"model":null,"scenario":{"task":"simulate","name":"many","equations":{"y":"-k*y"},"parameters":{"k":1.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"auto"}}}}',1);
INSERT INTO "documents" VALUES(2,1,'{"time":	3	,"states":{"y":	3	},"outputs":{},"controls":{},"summary":{"y":{"peak":1.0,"peak_time":0.0,"minimum":0.1353352832366039,"final":0.1353352832366039,"integral":0.4323323583816937}},"convergence":{"converged":true,"error_estimate":3.595790332155957e-12,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.0007466710000016974,"model":null,"scenario":{"task":"simulate","name":"many","equations":{"y":"-k*y"},"parameters":{"k":2.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"auto"}}}}',1);
INSERT INTO "documents" VALUES(2,-1,'{"points":[],"convergence":{"converged":true,"error_estimate":3.595790332155957e-12,"tolerance":1e-8,"method":"sweep","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.00433525699997972,"model":null,"scenario":{"task":"simulate","name":"many","equations":{"y":"-k*y"},"parameters":{"k":1.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"auto"},"sweep":{"k":[1,2]}}}}',1);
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
INSERT INTO "jobs" VALUES(1,'8497b92e1ee34bf68abb8b07df6a0873','','simulate','succeeded','',0,1,0,1,1.0,2.5791801100001521263e-01,1.798608823688010931e+09,1.79860882373701477052e+09,1.79860882400299596783e+09,1.79860882373399734498e+09,1.79860882416501498227e+09,NULL,'one','{"converged":true,"error_estimate":2.2315482794965646e-14,"tolerance":1e-8,"method":"galerkin","steps":6}',NULL,'["trajectories","diagram"]',0,0.0,1.0,NULL,1.79860882416501498227e+09,0);
INSERT INTO "jobs" VALUES(2,'ce6efe9694f54a38b9793b944b030f70','','simulate','succeeded','',0,2,2,1,1.0,0.00433525699997972,1.79860882370000028616e+09,1.79860882420500659941e+09,1.79860882420798397066e+09,1.79860882418899393079e+09,1.79860882421100139617e+09,NULL,'many','{"converged":true,"error_estimate":3.595790332155957e-12,"tolerance":1e-8,"method":"sweep","steps":6}',NULL,'["curves","sweep","diagram"]',0,0.0,1.0,NULL,1.79860882421100139617e+09,0);
INSERT INTO "jobs" VALUES(3,'2ba741e6471b4344b6a18979b927a0d9','','simulate','failed','',0,1,0,1,0.0,0.0,1.79860882371601319305e+09,1.798608824168998003e+09,0.0,1.798608824168998003e+09,1.79860882418601655957e+09,NULL,'failed',NULL,'{"code":"blow-up","detail":"The state y blows up at t = 1: it has reached 4.07e+14."}',NULL,0,0.0,1.0,NULL,1.79860882418601655957e+09,0);
INSERT INTO "jobs" VALUES(4,'5ebbc6e96fb74c7db9adb2fa4d34b277','','simulate','running','',0,2,0,1,0.0,0.0,1.79860882421900773048e+09,1.79860882423099732391e+09,0.0,1.79860882422898554801e+09,NULL,NULL,'queued',NULL,NULL,NULL,0,0.0,1.0,NULL,1.79860882423099732391e+09,0);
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
CREATE TABLE owners (
	name TEXT NOT NULL, 
	used DOUBLE NOT NULL, 
	used_at_turn DOUBLE NOT NULL, 
	passed_over_at DOUBLE, 
	PRIMARY KEY (name)
);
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
	due_at DOUBLE NOT NULL, owner TEXT DEFAULT '' NOT NULL, 
	CONSTRAINT parts_known_status CHECK (status IN ('queued', 'running')), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
INSERT INTO "parts" VALUES(6,4,0,0,1,1,0,'queued',1.79860882423498034477e+09,'');
INSERT INTO "parts" VALUES(7,4,0,1,2,0,0,'queued',1.79860882521900773047e+09,'');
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
CREATE INDEX jobs_preview ON jobs (preview, created_at);
CREATE UNIQUE INDEX jobs_id ON jobs (id);
CREATE UNIQUE INDEX jobs_idempotency ON jobs (owner, idempotency_key);
CREATE INDEX jobs_status ON jobs (status, finished_at);
CREATE INDEX jobs_listing ON jobs (owner, serial);
CREATE INDEX parts_job ON parts (job);
CREATE INDEX jobs_task ON jobs (owner, task, serial);
CREATE INDEX jobs_name ON jobs (name);
CREATE INDEX jobs_changes ON jobs (changed_at);
CREATE INDEX jobs_usage ON jobs (owner, status, stored_bytes);
CREATE INDEX parts_turns ON parts (status, owner, single, id);
CREATE INDEX datasets_listing ON datasets (owner, created_at, id);
CREATE INDEX labels_filter ON labels ("key", value, job);
CREATE INDEX outbox_due ON outbox (due_at);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('jobs',4);
INSERT INTO "sqlite_sequence" VALUES('parts',7);
COMMIT;
