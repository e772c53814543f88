CREATE TABLE docs (id INT, v VARIANT) USING parquet;
INSERT INTO docs SELECT id, try_parse_json(j) FROM VALUES
(1, '{"b": [1, 2.50, "é"], "a": {"n": 300}}'), (2, 'null'), (3, NULL), (4, '{'), (5, '1e3'), (6, '{"a": {"n": "x"}}') AS t(id, j);
SELECT id, v, is_variant_null(v) AS n, schema_of_variant(v) AS s FROM docs;
--> int, variant, boolean, string
--> |id|v|n|s|
--> |1|{"a":{"n":300},"b":[1,2.5,"é"]}|false|OBJECT<a: OBJECT<n: BIGINT>, b: ARRAY<VARIANT>>|
--> |2|null|true|VOID|
--> |3|NULL|false|NULL|
--> |4|NULL|false|NULL|
--> |5|1000.0|false|DOUBLE|
--> |6|{"a":{"n":"x"}}|false|OBJECT<a: OBJECT<n: STRING>>|
SELECT id, v:a.n AS n, v:b[1]::double AS second, try_variant_get(v, '$.a.n', 'int') AS i FROM docs;
--> int, variant, double, int
--> |id|n|second|i|
--> |1|300|2.5|300|
--> |2|NULL|NULL|NULL|
--> |3|NULL|NULL|NULL|
--> |4|NULL|NULL|NULL|
--> |5|NULL|NULL|NULL|
--> |6|"x"|NULL|NULL|
SELECT variant_get(v, '$.a.n', 'int') FROM docs;
--> error INVALID_VARIANT_CAST
SELECT variant_get(v, 'a', 'int') FROM docs;
--> error INVALID_VARIANT_GET_PATH
SELECT schema_of_variant_agg(v) AS s FROM docs WHERE id IN (1, 2, 6);
--> string
--> |s|
--> |OBJECT<a: OBJECT<n: VARIANT>, b: ARRAY<VARIANT>>|
SELECT id, e.* FROM docs, LATERAL variant_explode(v) e;
--> int, int, string, variant
--> |id|pos|key|value|
--> |1|0|a|{"n":300}|
--> |1|1|b|[1,2.5,"é"]|
--> |6|0|a|{"n":"x"}|
SELECT CAST(v AS STRUCT<a: MAP<STRING, INT>, b: ARRAY<STRING>, c: INT>) AS s, to_json(v) AS j FROM docs WHERE id = 1;
--> struct<a:map<string,int>,b:array<string>,c:int>, string
--> |s|j|
--> |{{n -> 300}, [1, 2.5, é], NULL}|{"a":{"n":300},"b":[1,2.5,"é"]}|
SELECT to_variant_object(named_struct('d', DATE'2024-02-29', 'x', X'41', 'm', map('k', 1.0D))) AS v, CAST(array(1, NULL) AS VARIANT) AS a;
--> variant, variant
--> |v|a|
--> |{"d":"2024-02-29","m":{"k":1.0},"x":"QQ=="}|[1,null]|
SELECT try_parse_json('{"a": 1, "a": 2}') AS repeated;
--> variant
--> |repeated|
--> |NULL|
SELECT v FROM docs GROUP BY v;
--> error GROUP_EXPRESSION_TYPE_IS_NOT_ORDERABLE
SELECT v = v FROM docs;
--> error DATATYPE_MISMATCH
CREATE TABLE lines USING json AS SELECT id, v FROM docs WHERE id IN (1, 3, 5);
SELECT * FROM lines;
--> int, variant
--> |id|v|
--> |1|{"a":{"n":300},"b":[1,2.5,"é"]}|
--> |3|NULL|
--> |5|1000|
CREATE TABLE flat USING csv AS SELECT v FROM docs;
--> error UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE
SELECT max(v:a.n::string), min(v:['b'][0]::int) FROM docs;
--> string, int
--> |max(CAST(variant_get(v, $.a.n) AS n AS STRING))|min(CAST(variant_get(v, $['b'][0]) AS b AS INT))|
--> |x|1|
