-- A database as revision 0001 stored it. It must never be edited.
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE dataset_columns (
	dataset TEXT NOT NULL, 
	place INTEGER NOT NULL, 
	labels TEXT NOT NULL, 
	data BLOB NOT NULL, 
	PRIMARY KEY (dataset, place), 
	FOREIGN KEY(dataset) REFERENCES datasets (id) ON DELETE CASCADE
);
INSERT INTO "dataset_columns" VALUES('8c06aea7b0584eb3ba20ec6ab326348e',0,'[]',X'7801636060781037EBBA23030383C366200D0028EE0596');
INSERT INTO "dataset_columns" VALUES('8c06aea7b0584eb3ba20ec6ab326348e',1,'["Köln"]',X'7801636040063FEA01027F0178');
INSERT INTO "dataset_columns" VALUES('8c06aea7b0584eb3ba20ec6ab326348e',2,'[]',X'7801636000811FF6608AE1473D000E6602AF');
CREATE TABLE datasets (
	id TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	owner TEXT NOT NULL, 
	text TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "datasets" VALUES('8c06aea7b0584eb3ba20ec6ab326348e',1.79817947818099546433e+09,'','{"id":"8c06aea7b0584eb3ba20ec6ab326348e","rows":2,"columns":["date","place","n"],"read_as":{"format":"text","encoding":"utf-8","delimiter":",","skip":0,"header":true,"layout":"long","decimal":"point","types":{"date":"date","place":"text","n":"number"}},"warnings":[]}');
CREATE TABLE documents (
	job INTEGER NOT NULL, 
	run INTEGER NOT NULL, 
	text TEXT NOT NULL, 
	PRIMARY KEY (job, run), 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
INSERT INTO "documents" VALUES(1,-1,'{"time":	3	,"states":{"y":	3	},"outputs":{},"controls":{},"summary":{"y":{"peak":1.000000000000007,"peak_time":0.0,"minimum":0.3678794411714458,"final":0.3678794411714458,"integral":0.6321205588285578}},"convergence":{"converged":true,"error_estimate":1.354472090042691e-14,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.043097766000755655,"model":null,"scenario":{"task":"simulate","name":"one","equations":{"y":"-k*y"},"parameters":{"k":1.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"quasi-newton"}}}}');
INSERT INTO "documents" VALUES(2,0,'{"time":	3	,"states":{"y":	3	},"outputs":{},"controls":{},"summary":{"y":{"peak":1.000000000000007,"peak_time":0.0,"minimum":0.3678794411714458,"final":0.3678794411714458,"integral":0.6321205588285578}},"convergence":{"converged":true,"error_estimate":1.354472090042691e-14,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.0008387400002902723,"model":null,"scenario":{"task":"simulate","name":"many","equations":{"y":"-k*y"},"parameters":{"k":1.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"quasi-newton"}}}}');
INSERT INTO "documents" VALUES(2,1,'{"time":	3	,"states":{"y":	3	},"outputs":{},"controls":{},"summary":{"y":{"peak":1.0,"peak_time":0.0,"minimum":0.13533528323660562,"final":0.13533528323660562,"integral":0.4323323583816937}},"convergence":{"converged":true,"error_estimate":3.5889624605545123e-12,"tolerance":1e-8,"method":"galerkin","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.0006156850004117587,"model":null,"scenario":{"task":"simulate","name":"many","equations":{"y":"-k*y"},"parameters":{"k":2.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"quasi-newton"}}}}');
INSERT INTO "documents" VALUES(2,-1,'{"points":[],"convergence":{"converged":true,"error_estimate":3.5889624605545123e-12,"tolerance":1e-8,"method":"sweep","steps":6},"warnings":[],"provenance":{"version":"0.1.0","seconds":0.008197666000341997,"model":null,"scenario":{"task":"simulate","name":"many","equations":{"y":"-k*y"},"parameters":{"k":1.0},"initial":{"y":1.0},"order":1.0,"operator":"caputo","time_scale":1.0,"horizon":1.0,"time_unit":"day","times":3,"solver":{"method":"galerkin","optimiser":"quasi-newton"},"sweep":{"k":[1,2]}}}}');
CREATE TABLE jobs (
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
	figures TEXT
);
INSERT INTO "jobs" VALUES(1,'3e5387453f5a43a4b405411ade93ee73','','simulate','succeeded','',0,1,0,1,1.0,0.0,1798179478.19902,1.79817947825900769235e+09,0.0,1.79817947825401878349e+09,1.79817947832100677495e+09,NULL,'one','{"converged":true,"error_estimate":1.354472090042691e-14,"tolerance":1e-8,"method":"galerkin","steps":6}',NULL,'["trajectories","diagram"]');
INSERT INTO "jobs" VALUES(2,'9b01cde58af94c2cacea5558796832ad','','simulate','succeeded','',0,2,2,1,1.0,8.19766600034199655055e-03,1.79817947833199048043e+09,1.79817947837198233605e+09,1.79817947837600564955e+09,1.79817947835098052022e+09,1.79817947838200044635e+09,NULL,'many','{"converged":true,"error_estimate":3.5889624605545123e-12,"tolerance":1e-8,"method":"sweep","steps":6}',NULL,'["curves","sweep","diagram"]');
INSERT INTO "jobs" VALUES(3,'c3796c92359549b39cec7d49c82ab483','','simulate','failed','',0,1,0,1,0.0,0.0,1.79817947842098617558e+09,1.79817947843100428583e+09,0.0,1.79817947842999839788e+09,1.79817947845301175113e+09,NULL,'failed',NULL,'{"code":"blow-up","detail":"The state y blows up at t = 1: it has reached 4.07e+14."}',NULL);
INSERT INTO "jobs" VALUES(4,'bfca2a9f113443cfb57f40fc13bb6735','','simulate','queued','',0,2,0,0,0.0,0.0,1.79817948690901088714e+09,0.0,0.0,NULL,NULL,NULL,'queued',NULL,NULL,NULL);
CREATE TABLE parts (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	job INTEGER NOT NULL, 
	single BOOLEAN NOT NULL, 
	start INTEGER NOT NULL, 
	stop INTEGER NOT NULL, 
	attempt INTEGER NOT NULL, 
	losses INTEGER NOT NULL, 
	status TEXT NOT NULL, 
	due_at DOUBLE NOT NULL, 
	FOREIGN KEY(job) REFERENCES jobs (serial) ON DELETE CASCADE
);
INSERT INTO "parts" VALUES(6,4,0,0,1,0,0,'queued',1.79817948791098237036e+09);
INSERT INTO "parts" VALUES(7,4,0,1,2,0,0,'queued',1.79817948791098237036e+09);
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
INSERT INTO "scenarios" VALUES(2,'{"equations":{"y":"-k*y"},"parameters":{"k":1},"initial":{"y":1},"horizon":1,"times":3,"name":"many","sweep":{"k":[1,2]}}');
INSERT INTO "scenarios" VALUES(3,'{"equations":{"y":"y^2"},"initial":{"y":1},"horizon":2,"name":"failed"}');
INSERT INTO "scenarios" VALUES(4,'{"equations":{"y":"-k*y"},"parameters":{"k":1},"initial":{"y":1},"horizon":1,"times":3,"name":"queued","sweep":{"k":[1,2]}}');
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
CREATE UNIQUE INDEX jobs_id ON jobs (id);
CREATE UNIQUE INDEX jobs_idempotency ON jobs (owner, idempotency_key);
CREATE INDEX jobs_listing ON jobs (owner, serial);
CREATE INDEX jobs_status ON jobs (status, finished_at);
CREATE INDEX jobs_preview ON jobs (preview, created_at);
CREATE INDEX parts_queue ON parts (status, single, id);
CREATE INDEX parts_job ON parts (job);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('jobs',4);
INSERT INTO "sqlite_sequence" VALUES('parts',7);
COMMIT;
