-- A database as revision 0002 stored it. It must never be edited.
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0002');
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
INSERT INTO "dataset_columns" VALUES('652f1f81be5b40518cdb0554086305d2',0,'[]',X'7801636060781037EBBA23030383C366200D0028EE0596');
INSERT INTO "dataset_columns" VALUES('652f1f81be5b40518cdb0554086305d2',1,'["Köln"]',X'7801636040063FEA01027F0178');
INSERT INTO "dataset_columns" VALUES('652f1f81be5b40518cdb0554086305d2',2,'[]',X'7801636000811FF6608AE1473D000E6602AF');
CREATE TABLE datasets (
	id TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	owner TEXT NOT NULL, 
	text TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "datasets" VALUES('652f1f81be5b40518cdb0554086305d2',1.79821176875201749799e+09,'','{"id":"652f1f81be5b40518cdb0554086305d2","rows":2,"columns":["date","place","n"],"read_as":{"format":"text","encoding":"utf-8","delimiter":",","skip":0,"header":true,"layout":"long","decimal":"point","types":{"date":"date","place":"text","n":"number"}},"warnings":[]}');
CREATE TABLE documents (
	job INTEGER NOT NULL, 
	run INTEGER NOT NULL, 
	text TEXT NOT NULL, packing INTEGER DEFAULT '1' NOT NULL, 
	PRIMARY KEY (job, run), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
INSERT INTO "documents" VALUES(1,-1,'{"time":	3	,"states":{"y":	3	},"outputs":{},"controls":{},"summary":{"y":{"peak":1.000000000000007,"peak_time":0.0,"minimum":0.3678794411714458,"final":0.3678794411714458,"integral":0.6321205588285578}},"convergence":{"converged":true,"error_estimate":1.354472090042691e-14,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":1.1963017559999116,"model":null,"scenario":{"task":"simulate","name":"one","equations":{"y":"-k*y"},"parameters":{"k":1.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"auto"}}}}',1);
INSERT INTO "documents" VALUES(2,0,'{"time":	3	,"states":{"y":	3	},"outputs":{},"controls":{},"summary":{"y":{"peak":1.000000000000007,"peak_time":0.0,"minimum":0.3678794411714458,"final":0.3678794411714458,"integral":0.6321205588285578}},"convergence":{"converged":true,"error_estimate":1.354472090042691e-14,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.0007326919999286474,"model":null,"scenario":{"task":"simulate","name":"many","equations":{"y":"-k*y"},"parameters":{"k":1.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"auto"}}}}',1);
INSERT INTO "documents" VALUES(2,1,'{"time":	3	,"states":{"y":	3	},"outputs":{},"controls":{},"summary":{"y":{"peak":1.0,"peak_time":0.0,"minimum":0.13533528323660562,"final":0.13533528323660562,"integral":0.4323323583816937}},"convergence":{"converged":true,"error_estimate":3.5889624605545123e-12,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.0008265580001989292,"model":null,"scenario":{"task":"simulate","name":"many","equations":{"y":"-k*y"},"parameters":{"k":2.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"auto"}}}}',1);
INSERT INTO "documents" VALUES(2,-1,'{"points":[],"convergence":{"converged":true,"error_estimate":3.5889624605545123e-12,"tolerance":1e-8,"method":"sweep","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.007215933999987101,"model":null,"scenario":{"task":"simulate","name":"many","equations":{"y":"-k*y"},"parameters":{"k":1.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"auto"},"sweep":{"k":[1,2]}}}}',1);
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
	progress_to DOUBLE DEFAULT '1' NOT NULL, 
	CONSTRAINT jobs_known_status CHECK (status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled'))
);
INSERT INTO "jobs" VALUES(1,'2a2bd969795d49fba84b9c0e0d813508','','simulate','succeeded','',0,1,0,1,1.0,9.42583009457848675083e-01,1.79821176882198309901e+09,1.7982117691170125007e+09,1.79821177006800317767e+09,1.79821176909399938585e+09,1.79821177033000135416e+09,NULL,'one','{"converged":true,"error_estimate":1.354472090042691e-14,"tolerance":1e-8,"method":"galerkin","steps":6}',NULL,'["trajectories","diagram"]',0,0.0,1.0);
INSERT INTO "jobs" VALUES(2,'2544638576d547b0ab32279be21ab824','','simulate','succeeded','',0,2,2,1,1.0,7.21593399998710083309e-03,1.79821176891701364512e+09,1.79821177045500564571e+09,1.79821177046800112723e+09,1.79821177040399026868e+09,1.79821177048699116706e+09,NULL,'many','{"converged":true,"error_estimate":3.5889624605545123e-12,"tolerance":1e-8,"method":"sweep","steps":6}',NULL,'["curves","sweep","diagram"]',0,0.0,1.0);
INSERT INTO "jobs" VALUES(3,'f31b6fd435b84660b9e3fbb4259f018d','','simulate','failed','',0,1,0,1,0.0,0.0,1.79821176903300571437e+09,1.79821177034098505977e+09,0.0,1.79821177034001946446e+09,1.79821177039099478725e+09,NULL,'failed',NULL,'{"code":"blow-up","detail":"The state y blows up at t = 1: it has reached 4.07e+14."}',NULL,0,0.0,1.0);
INSERT INTO "jobs" VALUES(4,'a865afa9df944895bdd2aec31cdb8f8f','','simulate','running','',0,2,0,1,0.0,0.0,1.7982117705190167427e+09,1.79821177059199953079e+09,0.0,1.79821177057699251172e+09,NULL,NULL,'queued',NULL,NULL,NULL,0,0.0,1.0);
CREATE TABLE "parts" (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	job INTEGER NOT NULL, 
	single BOOLEAN NOT NULL, 
	start INTEGER NOT NULL, 
	stop INTEGER NOT NULL, 
	attempt INTEGER NOT NULL, 
	losses INTEGER NOT NULL, 
	status TEXT NOT NULL, 
	due_at DOUBLE NOT NULL, 
	CONSTRAINT parts_known_status CHECK (status IN ('queued', 'running')), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
INSERT INTO "parts" VALUES(6,4,0,0,1,1,0,'queued',1.79821177062201356883e+09);
INSERT INTO "parts" VALUES(7,4,0,1,2,0,0,'queued',1.79821177152098798752e+09);
CREATE TABLE records (
	job INTEGER NOT NULL, 
	run INTEGER NOT NULL, 
	text TEXT NOT NULL, 
	PRIMARY KEY (job, run), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
INSERT INTO "records" VALUES(2,0,'{"index":0,"variant":null,"values":{"k":1},"status":"succeeded","error":null,"summary":{"y":{"peak":1.000000000000007,"peak_time":0.0,"minimum":0.3678794411714458,"final":0.3678794411714458,"integral":0.6321205588285578}},"convergence":{"converged":true,"error_estimate":1.354472090042691e-14,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[]}');
INSERT INTO "records" VALUES(2,1,'{"index":1,"variant":null,"values":{"k":2},"status":"succeeded","error":null,"summary":{"y":{"peak":1.0,"peak_time":0.0,"minimum":0.13533528323660562,"final":0.13533528323660562,"integral":0.4323323583816937}},"convergence":{"converged":true,"error_estimate":3.5889624605545123e-12,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[]}');
CREATE TABLE scenarios (
	job INTEGER NOT NULL, 
	text TEXT NOT NULL, 
	PRIMARY KEY (job), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
INSERT INTO "scenarios" VALUES(1,'{"equations":{"y":"-k*y"},"parameters":{"k":1},"initial":{"y":1},"horizon":1,"times":3,"name":"one"}');
INSERT INTO "scenarios" VALUES(2,'{"equations":{"y":"-k*y"},"parameters":{"k":1},"initial":{"y":1},"horizon":1,"times":3,"sweep":{"k":[1,2]},"name":"many"}');
INSERT INTO "scenarios" VALUES(3,'{"equations":{"y":"y^2"},"initial":{"y":1},"horizon":2,"name":"failed"}');
INSERT INTO "scenarios" VALUES(4,'{"equations":{"y":"-k*y"},"parameters":{"k":1},"initial":{"y":1},"horizon":1,"times":3,"sweep":{"k":[1,2]},"name":"queued"}');
CREATE TABLE series (
	job INTEGER NOT NULL, 
	run INTEGER NOT NULL, 
	chunk INTEGER NOT NULL, 
	data BLOB NOT NULL, 
	PRIMARY KEY (job, run, chunk), 
	FOREIGN KEY(job, run) REFERENCES documents (job, run) ON DELETE CASCADE
);
INSERT INTO "series" VALUES(1,-1,0,X'0000000000000000000000000000E03F000000000000F03F000000000000F03F02966FFCB268E33F76EF2C36568BD73F');
INSERT INTO "series" VALUES(2,0,0,X'0000000000000000000000000000E03F000000000000F03F000000000000F03F02966FFCB268E33F76EF2C36568BD73F');
INSERT INTO "series" VALUES(2,1,0,X'0000000000000000000000000000E03F000000000000F03F000000000000F03F4AF12C36568BD73FCD80BFA3AA52C13F');
CREATE TABLE workers (
	id TEXT NOT NULL, 
	due_at DOUBLE NOT NULL, 
	PRIMARY KEY (id)
);
CREATE INDEX jobs_preview ON jobs (preview, created_at);
CREATE UNIQUE INDEX jobs_id ON jobs (id);
CREATE INDEX jobs_status ON jobs (status, finished_at);
CREATE UNIQUE INDEX jobs_idempotency ON jobs (owner, idempotency_key);
CREATE INDEX jobs_listing ON jobs (owner, serial);
CREATE INDEX parts_job ON parts (job);
CREATE INDEX parts_queue ON parts (status, single, id);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('jobs',4);
INSERT INTO "sqlite_sequence" VALUES('parts',7);
COMMIT;
