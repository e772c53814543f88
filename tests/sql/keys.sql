-- Values as keys. Both zeros are one key, and so are maps with the same entries, at any depth.

CREATE TABLE tags USING parquet AS SELECT * FROM VALUES
  (1, map('x', 1, 'y', 2)), (2, map('y', 2, 'x', 1)), (3, map('x', 2, 'y', 1)), (4, map()), (5, NULL),
  (6, map('z', 3, 'x', 1)), (7, map('x', 1, 'z', 3)) AS t(id, m);
SELECT m, sum(id) FROM tags GROUP BY m;
--> map<string,int>, bigint
--> |m|sum(id)|
--> |NULL|5|
--> |{x -> 1, y -> 2}|3|
--> |{x -> 1, z -> 3}|13|
--> |{x -> 2, y -> 1}|3|
--> |{}|4|
SELECT m, sum(id) FROM tags GROUP BY ALL;
--> map<string,int>, bigint
--> |m|sum(id)|
--> |NULL|5|
--> |{x -> 1, y -> 2}|3|
--> |{x -> 1, z -> 3}|13|
--> |{x -> 2, y -> 1}|3|
--> |{}|4|
SELECT map_keys(m) AS k, m['x'] AS x, sum(id) FROM tags GROUP BY m;
--> array<string>, int, bigint
--> |k|x|sum(id)|
--> |NULL|NULL|5|
--> |[]|NULL|4|
--> |[x, y]|1|3|
--> |[x, y]|2|3|
--> |[x, z]|1|13|
SELECT m, sum(id) FROM tags GROUP BY 1 HAVING size(m) = 2;
--> map<string,int>, bigint
--> |m|sum(id)|
--> |{x -> 1, y -> 2}|3|
--> |{x -> 1, z -> 3}|13|
--> |{x -> 2, y -> 1}|3|
SELECT m, grouping(m), sum(id) FROM tags GROUP BY ROLLUP (m);
--> map<string,int>, tinyint, bigint
--> |m|grouping(m)|sum(id)|
--> |NULL|0|5|
--> |NULL|1|28|
--> |{x -> 1, y -> 2}|0|3|
--> |{x -> 1, z -> 3}|0|13|
--> |{x -> 2, y -> 1}|0|3|
--> |{}|0|4|
SELECT m, id > 1 AS late, sum(id) FROM tags WHERE id < 3 GROUP BY CUBE (m, id > 1);
--> map<string,int>, boolean, bigint
--> |m|late|sum(id)|
--> |NULL|NULL|3|
--> |NULL|false|1|
--> |NULL|true|2|
--> |{x -> 1, y -> 2}|NULL|3|
--> |{x -> 1, y -> 2}|false|1|
--> |{x -> 1, y -> 2}|true|2|
SELECT named_struct('in', array(m)) AS s, sum(id) FROM tags GROUP BY 1;
--> struct<in:array<map<string,int>>>, bigint
--> |s|sum(id)|
--> |{[NULL]}|5|
--> |{[{x -> 1, y -> 2}]}|3|
--> |{[{x -> 1, z -> 3}]}|13|
--> |{[{x -> 2, y -> 1}]}|3|
--> |{[{}]}|4|
SELECT map(2, m, 1, m) AS s, sum(id) FROM tags GROUP BY 1;
--> map<int,map<string,int>>, bigint
--> |s|sum(id)|
--> |{1 -> NULL, 2 -> NULL}|5|
--> |{1 -> {x -> 1, y -> 2}, 2 -> {x -> 1, y -> 2}}|3|
--> |{1 -> {x -> 1, z -> 3}, 2 -> {x -> 1, z -> 3}}|13|
--> |{1 -> {x -> 2, y -> 1}, 2 -> {x -> 2, y -> 1}}|3|
--> |{1 -> {}, 2 -> {}}|4|
SELECT m, (SELECT max(o.id) FROM tags o WHERE o.id < 3) AS top FROM tags GROUP BY m;
--> map<string,int>, int
--> |m|top|
--> |NULL|2|
--> |{x -> 1, y -> 2}|2|
--> |{x -> 1, z -> 3}|2|
--> |{x -> 2, y -> 1}|2|
--> |{}|2|
SELECT count(DISTINCT m), count(DISTINCT m, id > 0), count(DISTINCT array(m)), count(DISTINCT struct(m)) FROM tags;
--> bigint, bigint, bigint, bigint
--> |count(DISTINCT m)|count(DISTINCT m, (id > 0))|count(DISTINCT array(m))|count(DISTINCT struct(m))|
--> |4|4|5|5|
SELECT count(DISTINCT m), count(DISTINCT id), count(DISTINCT m) FILTER (WHERE id < 3) AS few FROM tags;
--> bigint, bigint, bigint
--> |count(DISTINCT m)|count(DISTINCT id)|few|
--> |4|7|1|
SELECT id > 2 AS late, count(DISTINCT m) FROM tags GROUP BY 1;
--> boolean, bigint
--> |late|count(DISTINCT m)|
--> |false|1|
--> |true|3|
SELECT collect_list(DISTINCT m) FROM tags WHERE id < 3;
--> array<map<string,int>>
--> |collect_list(DISTINCT m)|
--> |[{x -> 1, y -> 2}]|
SELECT collect_set(m) FROM tags;
--> error DATATYPE_MISMATCH
SELECT id, count(*) OVER (PARTITION BY m) AS n FROM tags;
--> error EXPRESSION_TYPE_IS_NOT_ORDERABLE
SELECT id, count(*) OVER (PARTITION BY array(m)) AS n FROM tags;
--> error EXPRESSION_TYPE_IS_NOT_ORDERABLE
SELECT * FROM (SELECT m, id % 2 AS odd, id FROM tags) PIVOT (sum(id) FOR odd IN (0, 1));
--> map<string,int>, bigint, bigint
--> |m|0|1|
--> |NULL|NULL|5|
--> |{x -> 1, y -> 2}|2|1|
--> |{x -> 1, z -> 3}|6|7|
--> |{x -> 2, y -> 1}|NULL|3|
--> |{}|4|NULL|
SELECT * FROM (SELECT m, id FROM tags) PIVOT (sum(id) FOR m IN (map('x', 1, 'y', 2)));
--> error INCOMPARABLE_PIVOT_COLUMN
SELECT DISTINCT m FROM tags;
--> error UNSUPPORTED_FEATURE
SELECT m FROM tags UNION SELECT m FROM tags;
--> error UNSUPPORTED_FEATURE
SELECT count(*) FROM (SELECT * FROM tags DISTRIBUTE BY m);
--> bigint
--> |count(1)|
--> |7|
SELECT m, count(*) FROM VALUES (map(1, -0D)), (map(1, 0D)) t(m) GROUP BY m;
--> map<int,double>, bigint
--> |m|count(1)|
--> |{1 -> 0.0}|2|
SELECT m, count(*) FROM VALUES (map(-0D, 1, -1D, 2)), (map(-1D, 2, 0D, 1)) t(m) GROUP BY m;
--> map<double,int>, bigint
--> |m|count(1)|
--> |{-1.0 -> 2, 0.0 -> 1}|2|
SELECT m, count(*) FROM VALUES (map(struct(2, 'a'), 1, struct(NULL, 'b'), 2)), (map(struct(NULL, 'b'), 2, struct(2, 'a'), 1)) t(m) GROUP BY m;
--> map<struct<col1:int,col2:string>,int>, bigint
--> |m|count(1)|
--> |{{NULL, b} -> 2, {2, a} -> 1}|2|
SELECT map('b', 1, 'a', 2) AS m, count(*) FROM tags GROUP BY 1;
--> map<string,int>, bigint
--> |m|count(1)|
--> |{a -> 2, b -> 1}|7|
SELECT parse_json(string(id)) AS v, count(*) FROM tags GROUP BY ALL;
--> error GROUP_EXPRESSION_TYPE_IS_NOT_ORDERABLE
SELECT count(DISTINCT parse_json(string(id))) FROM tags;
--> error any
SELECT count(*) OVER (PARTITION BY parse_json(string(id))) AS n FROM tags;
--> error EXPRESSION_TYPE_IS_NOT_ORDERABLE

CREATE TABLE zeros USING parquet AS SELECT id, d, float(d) AS f, array(d) AS a, named_struct('d', d) AS s
FROM VALUES (1, -0D), (2, 0D), (3, double('NaN')), (4, -1D), (5, NULL) AS t(id, d);
SELECT id, d = 0, d < 0, d >= 0, d <=> -0D, f IN (0, 7), d IN (-0D, 5, 6, 7, 8), d NOT IN (0, 5, 6, 7), d BETWEEN 0 AND 0 FROM zeros;
--> int, boolean, boolean, boolean, boolean, boolean, boolean, boolean, boolean
--> |id|(d = 0)|(d < 0)|(d >= 0)|(d <=> -0.0)|(f IN (0, 7))|(d IN (-0.0, 5, 6, 7, 8))|(NOT (d IN (0, 5, 6, 7)))|between(d, 0, 0)|
--> |1|true|false|true|true|true|true|false|true|
--> |2|true|false|true|true|true|true|false|true|
--> |3|false|false|true|false|false|false|true|false|
--> |4|false|true|false|false|false|false|true|false|
--> |5|NULL|NULL|NULL|false|NULL|NULL|NULL|NULL|
SELECT id, a = array(0D), a < array(0D), a <=> array(-0D), s >= named_struct('d', 0D), a IN (array(0D), array(1D)) FROM zeros;
--> int, boolean, boolean, boolean, boolean, boolean
--> |id|(a = array(0.0))|(a < array(0.0))|(a <=> array(-0.0))|(s >= named_struct(d, 0.0))|(a IN (array(0.0), array(1.0)))|
--> |1|true|false|true|true|true|
--> |2|true|false|true|true|true|
--> |3|false|false|false|true|false|
--> |4|false|true|false|false|false|
--> |5|false|true|false|false|false|
SELECT id, CASE d WHEN 0 THEN 'zero' WHEN 1 THEN 'one' END AS c, CASE a WHEN array(0D) THEN 'zero' END AS ca, nullif(d, 0), nullif(a, array(0D)), decode(d, 0D, 'zero', 'other') AS de FROM zeros;
--> int, string, string, double, array<double>, string
--> |id|c|ca|nullif(d, 0)|nullif(a, array(0.0))|de|
--> |1|zero|zero|NULL|NULL|zero|
--> |2|zero|zero|NULL|NULL|zero|
--> |3|NULL|NULL|NaN|[NaN]|other|
--> |4|NULL|NULL|-1.0|[-1.0]|other|
--> |5|NULL|NULL|NULL|[NULL]|other|
SELECT id FROM zeros WHERE d = 1 OR d = 0 OR d = 2 OR d = 3 OR d = 4;
--> int
--> |id|
--> |1|
--> |2|
SELECT id FROM zeros WHERE d <> 1 AND d <> 0 AND d <> 2 AND d <> 3 AND d <> 4;
--> int
--> |id|
--> |3|
--> |4|
SELECT id FROM zeros WHERE d IN (1 - 1D, 5, 6, 7, 8);
--> int
--> |id|
--> |1|
--> |2|
SELECT id FROM zeros WHERE d = 1 OR d = 1 - 1D OR d = 2 OR d = 3 OR d = 4;
--> int
--> |id|
--> |1|
--> |2|
SELECT id FROM zeros WHERE d = 0D AND d = -0D;
--> int
--> |id|
--> |1|
--> |2|
SELECT id FROM zeros WHERE d >= 0D AND d <= -0D;
--> int
--> |id|
--> |1|
--> |2|
SELECT id FROM zeros WHERE d > -0D AND d >= 0D;
--> int
--> |id|
--> |3|
SELECT id FROM zeros WHERE d < 0D AND d <= -0D;
--> int
--> |id|
--> |4|
SELECT id, d FROM zeros WHERE d = 0;
--> int, double
--> |id|d|
--> |1|-0.0|
--> |2|0.0|
SELECT id, d FROM zeros WHERE d <=> 0D;
--> int, double
--> |id|d|
--> |1|-0.0|
--> |2|0.0|
SELECT id FROM zeros WHERE f = 0D OR f = double('NaN');
--> int
--> |id|
--> |1|
--> |2|
--> |3|
SELECT id FROM zeros WHERE d > 1e308;
--> int
--> |id|
--> |3|
SELECT id FROM zeros WHERE d = d;
--> int
--> |id|
--> |1|
--> |2|
--> |3|
--> |4|
SELECT d, count(*) FROM zeros GROUP BY d;
--> double, bigint
--> |d|count(1)|
--> |-1.0|1|
--> |0.0|2|
--> |NULL|1|
--> |NaN|1|
SELECT f, d, count(*) FROM zeros GROUP BY f, d;
--> float, double, bigint
--> |f|d|count(1)|
--> |-1.0|-1.0|1|
--> |0.0|0.0|2|
--> |NULL|NULL|1|
--> |NaN|NaN|1|
SELECT a, s, count(*) FROM zeros GROUP BY a, s;
--> array<double>, struct<d:double>, bigint
--> |a|s|count(1)|
--> |[-1.0]|{-1.0}|1|
--> |[0.0]|{0.0}|2|
--> |[NULL]|{NULL}|1|
--> |[NaN]|{NaN}|1|
SELECT d, count(*) FROM zeros WHERE id = 1 GROUP BY d;
--> double, bigint
--> |d|count(1)|
--> |0.0|1|
SELECT f, d, count(*) FROM zeros WHERE id = 1 GROUP BY f, d;
--> float, double, bigint
--> |f|d|count(1)|
--> |0.0|0.0|1|
SELECT d, a, count(*) FROM zeros GROUP BY ROLLUP (d, a);
--> double, array<double>, bigint
--> |d|a|count(1)|
--> |-1.0|NULL|1|
--> |-1.0|[-1.0]|1|
--> |0.0|NULL|2|
--> |0.0|[0.0]|2|
--> |NULL|NULL|1|
--> |NULL|NULL|5|
--> |NULL|[NULL]|1|
--> |NaN|NULL|1|
--> |NaN|[NaN]|1|
SELECT DISTINCT d FROM zeros;
--> double
--> |d|
--> |-1.0|
--> |0.0|
--> |NULL|
--> |NaN|
SELECT DISTINCT a, s FROM zeros;
--> array<double>, struct<d:double>
--> |a|s|
--> |[-1.0]|{-1.0}|
--> |[0.0]|{0.0}|
--> |[NULL]|{NULL}|
--> |[NaN]|{NaN}|
SELECT DISTINCT a FROM zeros ORDER BY a DESC;
--> array<double>
--> |a|
--> |[NaN]|
--> |[0.0]|
--> |[-1.0]|
--> |[NULL]|
SELECT count(DISTINCT d), count(DISTINCT a), count(DISTINCT s), count(DISTINCT f, a) FROM zeros;
--> bigint, bigint, bigint, bigint
--> |count(DISTINCT d)|count(DISTINCT a)|count(DISTINCT s)|count(DISTINCT f, a)|
--> |3|4|4|3|
SELECT a FROM zeros WHERE id = 1 UNION SELECT a FROM zeros WHERE id = 2;
--> array<double>
--> |a|
--> |[0.0]|
SELECT d, a FROM zeros WHERE id = 1 INTERSECT SELECT d, a FROM zeros WHERE id = 2;
--> double, array<double>
--> |d|a|
--> |0.0|[0.0]|
SELECT d, s FROM zeros WHERE id = 1 EXCEPT SELECT d, s FROM zeros WHERE id = 2;
--> double, struct<d:double>
--> |d|s|
SELECT d, a FROM zeros INTERSECT ALL SELECT * FROM VALUES (0D, array(0D)), (0D, array(0D));
--> double, array<double>
--> |d|a|
--> |0.0|[0.0]|
--> |0.0|[0.0]|
SELECT d, s FROM zeros EXCEPT ALL SELECT 0D, named_struct('d', 0D);
--> double, struct<d:double>
--> |d|s|
--> |-1.0|{-1.0}|
--> |0.0|{0.0}|
--> |NULL|{NULL}|
--> |NaN|{NaN}|
SELECT d FROM zeros EXCEPT ALL SELECT 0D;
--> double
--> |d|
--> |-1.0|
--> |0.0|
--> |NULL|
--> |NaN|
SELECT l.id, r.id, l.d, r.d FROM zeros l JOIN zeros r ON l.d = r.d;
--> int, int, double, double
--> |id|id|d|d|
--> |1|1|-0.0|-0.0|
--> |1|2|-0.0|0.0|
--> |2|1|0.0|-0.0|
--> |2|2|0.0|0.0|
--> |3|3|NaN|NaN|
--> |4|4|-1.0|-1.0|
SELECT l.id, r.id, l.a FROM zeros l JOIN zeros r ON l.a = r.a;
--> int, int, array<double>
--> |id|id|a|
--> |1|1|[-0.0]|
--> |1|2|[-0.0]|
--> |2|1|[0.0]|
--> |2|2|[0.0]|
--> |3|3|[NaN]|
--> |4|4|[-1.0]|
--> |5|5|[NULL]|
SELECT l.id, r.id FROM zeros l FULL JOIN zeros r ON l.s <=> r.s AND l.f = r.f;
--> int, int
--> |id|id|
--> |1|1|
--> |1|2|
--> |2|1|
--> |2|2|
--> |3|3|
--> |4|4|
--> |5|NULL|
--> |NULL|5|
SELECT l.id, r.id FROM zeros l JOIN zeros r USING (a);
--> int, int
--> |id|id|
--> |1|1|
--> |1|2|
--> |2|1|
--> |2|2|
--> |3|3|
--> |4|4|
--> |5|5|
SELECT l.id FROM zeros l JOIN (SELECT d FROM zeros WHERE id = 2) r ON l.d = r.d;
--> int
--> |id|
--> |1|
--> |2|
SELECT l.id FROM zeros l JOIN (SELECT d FROM zeros WHERE id = 1) r ON l.d = r.d;
--> int
--> |id|
--> |1|
--> |2|
SELECT id FROM zeros WHERE a IN (SELECT a FROM zeros WHERE id = 2);
--> int
--> |id|
--> |1|
--> |2|
SELECT id FROM zeros WHERE d IN (SELECT d FROM zeros WHERE id = 2);
--> int
--> |id|
--> |1|
--> |2|
SELECT id FROM zeros WHERE s NOT IN (SELECT s FROM zeros WHERE id = 2);
--> int
--> |id|
--> |3|
--> |4|
--> |5|
SELECT id, (SELECT count(*) FROM zeros o WHERE o.a = z.a) AS n FROM zeros z;
--> int, bigint
--> |id|n|
--> |1|2|
--> |2|2|
--> |3|1|
--> |4|1|
--> |5|1|
SELECT id, (SELECT count(*) FROM zeros o WHERE o.d = z.d) AS n FROM zeros z;
--> int, bigint
--> |id|n|
--> |1|2|
--> |2|2|
--> |3|1|
--> |4|1|
--> |5|0|
SELECT id, (SELECT count(*) FROM zeros o WHERE o.a <= z.a) AS n FROM zeros z;
--> int, bigint
--> |id|n|
--> |1|4|
--> |2|4|
--> |3|5|
--> |4|2|
--> |5|1|
SELECT id FROM zeros ORDER BY a, id DESC;
--> int
--> |id|
--> |5|
--> |4|
--> |2|
--> |1|
--> |3|
SELECT id FROM zeros ORDER BY s DESC NULLS FIRST, id;
--> int
--> |id|
--> |3|
--> |1|
--> |2|
--> |4|
--> |5|
SELECT id FROM zeros ORDER BY d, id DESC LIMIT 3;
--> int
--> |id|
--> |5|
--> |4|
--> |2|
SELECT id, rank() OVER (ORDER BY a) AS r, count(*) OVER (PARTITION BY s) AS n, count(*) OVER (ORDER BY s) AS upto FROM zeros;
--> int, int, bigint, bigint
--> |id|r|n|upto|
--> |1|3|2|4|
--> |2|3|2|4|
--> |3|5|1|5|
--> |4|2|1|2|
--> |5|1|1|1|
SELECT id, count(*) OVER (ORDER BY d RANGE BETWEEN CURRENT ROW AND 1 FOLLOWING) AS up, count(*) OVER (ORDER BY f DESC RANGE BETWEEN 1 PRECEDING AND 0 FOLLOWING) AS down FROM zeros;
--> int, bigint, bigint
--> |id|up|down|
--> |1|2|2|
--> |2|2|2|
--> |3|1|1|
--> |4|3|3|
--> |5|1|1|
SELECT id, count(*) OVER (ORDER BY d RANGE BETWEEN 0 PRECEDING AND 0 FOLLOWING) AS n FROM zeros;
--> int, bigint
--> |id|n|
--> |1|2|
--> |2|2|
--> |3|1|
--> |4|1|
--> |5|1|
SELECT min(struct(d, -id)) AS least, max(struct(d, -id)) AS greatest FROM zeros WHERE id < 3;
--> struct<d:double,col2:int>, struct<d:double,col2:int>
--> |least|greatest|
--> |{0.0, -2}|{-0.0, -1}|
SELECT max_by(id, struct(d, -id)) AS top, min_by(id, struct(d, -id)) AS bottom FROM zeros WHERE id < 3;
--> int, int
--> |top|bottom|
--> |1|2|
SELECT greatest(array(-0D, 2), array(0D, 1)) AS g, least(array(-0D, 2), array(0D, 1)) AS l;
--> array<double>, array<double>
--> |g|l|
--> |[-0.0, 2.0]|[0.0, 1.0]|
SELECT greatest(-0D, 0D), greatest(0D, -0D), least(0D, -0D), least(-0D, 0D), array_max(array(-0D, 0D)), array_min(array(0D, -0D));
--> double, double, double, double, double, double
--> |greatest(-0.0, 0.0)|greatest(0.0, -0.0)|least(0.0, -0.0)|least(-0.0, 0.0)|array_max(array(-0.0, 0.0))|array_min(array(0.0, -0.0))|
--> |-0.0|0.0|0.0|-0.0|-0.0|0.0|
SELECT collect_set(d), collect_set(a), collect_list(DISTINCT s) FROM zeros WHERE id < 3;
--> array<double>, array<array<double>>, array<struct<d:double>>
--> |collect_set(d)|collect_set(a)|collect_list(DISTINCT s)|
--> |[0.0]|[[0.0]]|[{0.0}]|
SELECT approx_count_distinct(d), approx_count_distinct(a) FROM zeros;
--> bigint, bigint
--> |approx_count_distinct(d)|approx_count_distinct(a)|
--> |3|4|
SELECT mode(d) FROM VALUES (-0D), (0D), (-0D), (0D), (1D), (1D), (1D) t(d);
--> double
--> |mode(d)|
--> |0.0|
SELECT id, hash(d), hash(a), xxhash64(s), hash(f) FROM zeros;
--> int, int, int, bigint, int
--> |id|hash(d)|hash(a)|xxhash64(s)|hash(f)|
--> |1|-1670924195|-1670924195|-5252525462095825812|933211791|
--> |2|-1670924195|-1670924195|-5252525462095825812|933211791|
--> |3|-1281358385|-1281358385|-3127944061524951246|-349261430|
--> |4|332927831|332927831|-8296228499959607521|-603084565|
--> |5|42|42|42|42|
SELECT array_distinct(array(-0D, 0D)) AS d, array_union(array(-0D), array(0D)) AS u, array_intersect(array(-0D), array(0D)) AS i, array_except(array(-0D), array(0D)) AS e, arrays_overlap(array(-0D), array(0D)) AS o;
--> array<double>, array<double>, array<double>, array<double>, boolean
--> |d|u|i|e|o|
--> |[0.0]|[0.0]|[0.0]|[]|true|
SELECT array_distinct(array(array(-0D), array(0D))) AS d, array_contains(array(-0D), 0D) AS c, array_position(array(array(-0D)), array(0D)) AS p, array_remove(array(-0D, 0D), 0D) AS r;
--> array<array<double>>, boolean, bigint, array<double>
--> |d|c|p|r|
--> |[[0.0]]|true|1|[]|
SELECT sort_array(array(0D, -0D, 0D)) AS s, array_sort(array(0D, -0D)) AS t, sort_array(array(-0D, 0D), false) AS u;
--> array<double>, array<double>, array<double>
--> |s|t|u|
--> |[0.0, -0.0, 0.0]|[0.0, -0.0]|[-0.0, 0.0]|
SELECT map(-0D, 1) AS m, map(-0D, 1)[0D] AS v, map_contains_key(map(0D, 1), -0D) AS c, map(array(-0D), 1) AS n;
--> map<double,int>, int, boolean, map<array<double>,int>
--> |m|v|c|n|
--> |{0.0 -> 1}|1|true|{[-0.0] -> 1}|
SELECT map(-0D, 1, 0D, 2);
--> error DUPLICATED_MAP_KEY
SELECT map(array(-0D), 1, array(0D), 2);
--> error DUPLICATED_MAP_KEY
SELECT * FROM (SELECT id, d FROM zeros) PIVOT (sum(id) FOR d IN (0D, -1D));
--> bigint, bigint
--> |0.0|-1.0|
--> |3|4|
SELECT * FROM (SELECT id, a, 1 AS k FROM zeros) PIVOT (sum(id) FOR k IN (1));
--> array<double>, bigint
--> |a|1|
--> |[-1.0]|4|
--> |[0.0]|3|
--> |[NULL]|5|
--> |[NaN]|3|
SELECT double('-NaN') > 0 AS a, float('-nan') > 0 AS b, -double('NaN') > 0 AS c;
--> error CAST_INVALID_INPUT
SELECT try_cast('-NaN' AS DOUBLE) > 0 AS a, try_cast('+NaN' AS FLOAT) > 0 AS b;
--> boolean, boolean
--> |a|b|
--> |true|true|
SELECT sum(x) > 0, avg(x) > 0, stddev(x) > 0, corr(x, x) > 0, percentile(x, 0.5) > 0, skewness(x) > 0, sum(DISTINCT x) > 0, covar_pop(x, x) > 0, regr_slope(x, x) > 0, median(x) > 0 FROM VALUES (double('inf')), (double('-inf')) t(x);
--> boolean, boolean, boolean, boolean, boolean, boolean, boolean, boolean, boolean, boolean
--> |(sum(x) > 0)|(avg(x) > 0)|(stddev(x) > 0)|(corr(x, x) > 0)|(percentile(x, 0.5, 1) > 0)|(skewness(x) > 0)|(sum(DISTINCT x) > 0)|(covar_pop(x, x) > 0)|(regr_slope(x, x) > 0)|(median(x) > 0)|
--> |true|true|true|true|true|true|true|true|true|true|
SELECT sum(x) OVER () > 0 AS s, avg(x) OVER (ORDER BY x ROWS 1 PRECEDING) > 0 AS a FROM VALUES (double('inf')), (double('-inf')) t(x);
--> boolean, boolean
--> |s|a|
--> |true|false|
--> |true|true|
SELECT round(x * 0) > 0 AS a, sign(x * 0) > 0 AS b, pmod(x, 2) > 0 AS c, float(x) * 0F > 0 AS d, log(x, x) > 0 AS e, vector_inner_product(array(float(x)), array(0F)) > 0 AS f FROM VALUES (double('inf')) t(x);
--> boolean, boolean, boolean, boolean, boolean, boolean
--> |a|b|c|d|e|f|
--> |true|true|true|true|true|true|
SELECT d, (SELECT max(o.id) FROM zeros o WHERE o.d < z.d) AS below FROM (SELECT d FROM zeros GROUP BY d) z;
--> double, int
--> |d|below|
--> |-1.0|NULL|
--> |0.0|4|
--> |NULL|NULL|
--> |NaN|4|
SELECT d, count(*) FROM zeros z GROUP BY d HAVING EXISTS (SELECT 1 FROM zeros o WHERE o.d > z.d AND o.id = 3);
--> double, bigint
--> |d|count(1)|
--> |-1.0|1|
--> |0.0|2|
SELECT d + 1 AS e, count(*) FROM zeros GROUP BY d ORDER BY d DESC;
--> double, bigint
--> |e|count(1)|
--> |NaN|1|
--> |1.0|2|
--> |0.0|1|
--> |NULL|1|
SELECT DISTINCT d, -d AS e FROM zeros ORDER BY d, e;
--> double, double
--> |d|e|
--> |NULL|NULL|
--> |-1.0|1.0|
--> |0.0|0.0|
--> |NaN|NaN|
SELECT id FROM zeros WHERE (d, a) IN (SELECT d, a FROM zeros WHERE id = 2);
--> int
--> |id|
--> |1|
--> |2|
SELECT a, session_window.start, count(*) FROM (SELECT *, timestamp_seconds(id * 60) AS t FROM zeros) GROUP BY a, session_window(t, '90 seconds');
--> array<double>, timestamp, bigint
--> |a|start|count(1)|
--> |[-1.0]|1970-01-01 00:04:00|1|
--> |[0.0]|1970-01-01 00:01:00|2|
--> |[NULL]|1970-01-01 00:05:00|1|
--> |[NaN]|1970-01-01 00:03:00|1|
SELECT sum(DISTINCT d), avg(DISTINCT f), listagg(DISTINCT string(d + 0)) FROM zeros WHERE id < 3;
--> double, double, string
--> |sum(DISTINCT d)|avg(DISTINCT f)|listagg(DISTINCT (d + 0), NULL)|
--> |0.0|0.0|0.0|
SELECT greatest(d, -0.5, NULL) AS g, least(f, 0.5F) AS l, greatest(a, array(-0.5D)) AS ga, least(s, NULL) AS ls FROM zeros;
--> double, float, array<double>, struct<d:double>
--> |g|l|ga|ls|
--> |-0.0|-0.0|[-0.0]|{-0.0}|
--> |-0.5|-1.0|[-0.5]|{-1.0}|
--> |-0.5|0.5|[-0.5]|{NULL}|
--> |0.0|0.0|[0.0]|{0.0}|
--> |NaN|0.5|[NaN]|{NaN}|
SELECT mode(m) FROM tags WHERE id < 4 AND id <> 2 GROUP BY id;
--> map<string,int>
--> |mode(m)|
--> |{x -> 1, y -> 2}|
--> |{x -> 2, y -> 1}|
SELECT array(struct(d AS x)) = array(struct(0D AS y)) AS e FROM zeros;
--> boolean
--> |e|
--> |false|
--> |false|
--> |false|
--> |true|
--> |true|
