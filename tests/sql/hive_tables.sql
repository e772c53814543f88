-- Tables in Hive's formats, LOAD DATA and INSERT OVERWRITE DIRECTORY.
--file in/pets.txt 1|Rex|a,b|x:1,y:2|7,lead\n2|\N|||\nthree|Tom\n4|Al|c|z|8|extra\n
CREATE TABLE pets (id INT, name STRING, tags ARRAY<STRING>, marks MAP<STRING, INT>, kit STRUCT<n: INT, s: STRING>)
ROW FORMAT DELIMITED FIELDS TERMINATED BY '|' COLLECTION ITEMS TERMINATED BY ',' MAP KEYS TERMINATED BY ':';
LOAD DATA LOCAL INPATH '${DIR}/in/pets.txt' INTO TABLE pets;
SELECT * FROM pets;
--> int, string, array<string>, map<string,int>, struct<n:int,s:string>
--> |id|name|tags|marks|kit|
--> |1|Rex|[a, b]|{x -> 1, y -> 2}|{7, lead}|
--> |2|NULL|[]|{}|{NULL, NULL}|
--> |4|Al|[c]|{z -> NULL}|{8, NULL}|
--> |NULL|Tom|NULL|NULL|NULL|
LOAD DATA LOCAL INPATH '${DIR}/in/pets.txt' INTO TABLE pets;
SELECT count(*) FROM pets;
--> bigint
--> |count(1)|
--> |8|
LOAD DATA INPATH '${DIR}/in/*.txt' OVERWRITE INTO TABLE pets;
SELECT count(*) FROM pets;
--> bigint
--> |count(1)|
--> |4|
LOAD DATA LOCAL INPATH '${DIR}/in/pets.txt' INTO TABLE pets;
--> error LOAD_DATA_PATH_NOT_EXISTS
INSERT OVERWRITE DIRECTORY '${DIR}/out/plain' ROW FORMAT DELIMITED FIELDS TERMINATED BY ';' SELECT id, name, true, 1.50 FROM pets;
SELECT * FROM text.`${DIR}/out/plain`;
--> string
--> |value|
--> |1;Rex;true;1.50|
--> |2;\N;true;1.50|
--> |4;Al;true;1.50|
--> |\N;Tom;true;1.50|
INSERT OVERWRITE LOCAL DIRECTORY '${DIR}/out/plain' STORED AS ORC SELECT id FROM pets WHERE id = 1;
SELECT * FROM orc.`${DIR}/out/plain`;
--> int
--> |id|
--> |1|
INSERT OVERWRITE DIRECTORY USING json OPTIONS (path '${DIR}/out/json') SELECT * FROM pets;
SELECT * FROM text.`${DIR}/out/json`;
--> string
--> |value|
--> |{"id":1,"name":"Rex","tags":["a","b"],"marks":{"x":1,"y":2},"kit":{"n":7,"s":"lead"}}|
--> |{"id":2,"tags":[],"marks":{},"kit":{}}|
--> |{"id":4,"name":"Al","tags":["c"],"marks":{"z":null},"kit":{"n":8}}|
--> |{"name":"Tom"}|

--file values/000000_0 1.9,yes,1.005,2024-1-5,2024-01-05 10:00:00.1234567,abcdef\n 7,TRUE,1e2,2024-02-30,2024-01-05,ab\n300,false,12345,20240105,2024-01-05T10:00:00,\n
--file values/000001_0 
CREATE EXTERNAL TABLE lenient (t TINYINT, b BOOLEAN, m DECIMAL(5,2), d DATE, ts TIMESTAMP, v VARCHAR(3))
ROW FORMAT DELIMITED FIELDS TERMINATED BY ',' STORED AS TEXTFILE LOCATION '${DIR}/values';
SELECT * FROM lenient;
--> tinyint, boolean, decimal(5,2), date, timestamp, string
--> |t|b|m|d|ts|v|
--> |1|NULL|1.01|2024-01-05|2024-01-05 10:00:00.123456|abc|
--> |NULL|false|NULL|NULL|NULL||
--> |NULL|true|100.00|2024-03-01|NULL|ab|

--file quoted/a "1","a ""b"", c"\n2,'d'\n3\n
CREATE EXTERNAL TABLE quoted (n INT, s STRING) ROW FORMAT SERDE 'org.apache.hadoop.hive.serde2.OpenCSVSerde' LOCATION '${DIR}/quoted';
SELECT * FROM quoted;
--> string, string
--> |n|s|
--> |1|a "b", c|
--> |2|'d'|
--> |3|NULL|
--file log/a GET /a 200\nnonsense\nPUT /b 404\n
CREATE EXTERNAL TABLE log (verb STRING, path STRING, status INT) ROW FORMAT SERDE 'org.apache.hadoop.hive.serde2.RegexSerDe'
WITH SERDEPROPERTIES ('input.regex' = '(\\w+) (\\S+) (\\d+)') LOCATION '${DIR}/log';
SELECT * FROM log;
--> string, string, int
--> |verb|path|status|
--> |GET|/a|200|
--> |NULL|NULL|NULL|
--> |PUT|/b|404|
ALTER TABLE lenient SET SERDEPROPERTIES ('field.delim' = '-');
SELECT v, t FROM lenient;
--> string, tinyint
--> |v|t|
--> |NULL|NULL|
--> |NULL|NULL|
--> |NULL|NULL|

CREATE TABLE days (n INT, s STRING) PARTITIONED BY (y INT, d STRING) STORED AS AVRO;
INSERT INTO days VALUES (1, 'a', 2024, 'x');
--> error any
INSERT INTO days PARTITION (y, d = 'x') VALUES (1, 'a', 2024);
--> error any
INSERT INTO days PARTITION (y = 2024, d) VALUES (1, 'a', 'x'), (2, NULL, 'y');
INSERT OVERWRITE TABLE days PARTITION (y = 2024, d) VALUES (3, 'b', 'y');
INSERT OVERWRITE TABLE days PARTITION (y = 2024, d = 'x') IF NOT EXISTS VALUES (4, 'c');
ALTER TABLE days ADD COLUMNS (late DOUBLE);
SET hive.exec.dynamic.partition.mode = nonstrict;
--> string, string
--> |key|value|
--> |hive.exec.dynamic.partition.mode|nonstrict|
INSERT INTO days VALUES (5, 'd', 0.5, 2025, 'z');
SELECT * FROM days;
--> int, string, double, int, string
--> |n|s|late|y|d|
--> |1|a|NULL|2024|x|
--> |3|b|NULL|2024|y|
--> |5|d|0.5|2025|z|
SHOW PARTITIONS days;
--> string
--> |partition|
--> |y=2024/d=x|
--> |y=2024/d=y|
--> |y=2025/d=z|
CREATE TABLE rest STORED AS PARQUET AS SELECT n FROM days WHERE false;
FROM days INSERT INTO rest SELECT n WHERE y = 2025 INSERT OVERWRITE TABLE pets SELECT n, s, NULL, NULL, NULL WHERE n < 4;
SELECT * FROM rest;
--> int
--> |n|
--> |5|
SELECT id, name FROM pets;
--> int, string
--> |id|name|
--> |1|a|
--> |3|b|

--file mixed/a 1,x\n
CREATE TABLE mixed (n INT, s STRING) PARTITIONED BY (p INT) ROW FORMAT DELIMITED FIELDS TERMINATED BY '\t';
INSERT INTO mixed PARTITION (p = 1) VALUES (0, 'tab');
LOAD DATA LOCAL INPATH '${DIR}/mixed/a' INTO TABLE mixed;
--> error any
LOAD DATA LOCAL INPATH '${DIR}/mixed/a' INTO TABLE mixed PARTITION (p = 2);
ALTER TABLE mixed PARTITION (p = 2) SET SERDEPROPERTIES ('field.delim' = ',');
SELECT * FROM mixed;
--> int, string, int
--> |n|s|p|
--> |0|tab|1|
--> |1|x|2|
CREATE TABLE source (n INT) USING csv;
LOAD DATA LOCAL INPATH '${DIR}/mixed/a' INTO TABLE source;
--> error any
CREATE TABLE both_kinds (n INT) USING csv STORED AS ORC;
--> error INVALID_STATEMENT_OR_CLAUSE
CREATE TABLE delimited_orc (n INT) ROW FORMAT DELIMITED FIELDS TERMINATED BY ',' STORED AS ORC;
--> error any
CREATE TABLE by_option (n INT) USING hive OPTIONS (fileFormat 'orc');
INSERT INTO by_option VALUES (1);
SELECT * FROM by_option;
--> int
--> |n|
--> |1|
