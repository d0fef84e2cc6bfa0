"""The report as a Jinja template. The page has no script and loads nothing."""

_STYLE = """
:root { --ink: #1c2530; --soft: #56606b; --rule: #dde2e8; --tint: #f4f6f8; --good: #e3f3ea; --bad: #b3261e; }
* { box-sizing: border-box; print-color-adjust: exact; -webkit-print-color-adjust: exact; }
body { margin: 0 auto; padding: 32px 24px 56px; max-width: 1080px; background: white; color: var(--ink);
  font: 14px/1.45 system-ui, -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif; }
h1 { margin: 0 0 4px; font-size: 28px; }
h2 { margin: 40px 0 10px; padding-bottom: 6px; border-bottom: 2px solid var(--ink); font-size: 20px; }
h2 small { margin-left: 8px; color: var(--soft); font-size: 13px; font-weight: 400; }
h3 { margin: 24px 0 6px; font-size: 15px; }
h2, h3, .name { overflow-wrap: anywhere; }
p { margin: 6px 0; }
a { color: inherit; text-decoration-color: #9aa3ad; }
.note { color: var(--soft); font-size: 12.5px; }
.bad { color: var(--bad); }
.alert { margin-top: 14px; padding: 8px 12px; border-left: 4px solid #e69f00; background: #fdf6e5; }
.wide { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 5px 8px; border-bottom: 1px solid var(--rule); text-align: right; white-space: nowrap; }
thead th { color: var(--soft); font-size: 12px; font-weight: 600; vertical-align: bottom; white-space: normal; }
.name { min-width: 9em; text-align: left; white-space: normal; }
.rank { width: 3.5em; text-align: left; }
.best { background: var(--good); font-weight: 600; }
.matrix td:not(.name) { white-space: normal; }
.matrix th:not(.name) { overflow-wrap: anywhere; }
.range { display: block; color: var(--soft); font-size: 11.5px; font-weight: 400; }
.pen { width: 26px; height: 10px; margin-right: 6px; }
.bar { display: inline-block; width: 64px; height: 8px; margin-left: 8px; background: #e6e9ed; }
.bar span { display: block; height: 100%; }
.legend { display: flex; flex-wrap: wrap; gap: 2px 20px; font-size: 13px; }
.legend .name { min-width: 0; }
figure { margin: 0; }
figure img { display: block; width: 100%; }
.detail { margin-top: 18px; }
.detail h3 { margin: 0 0 2px; padding: 5px 8px; background: var(--tint); font-size: 14px; }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(320px, 100%), 1fr)); gap: 8px 28px;
  align-items: start; font-size: 12.5px; }
.pair th, .pair td { padding: 3px 8px; }
.pair .bar { width: 44px; }
.failure { margin: 12px 0; padding: 4px 12px; border-left: 4px solid var(--bad); background: #fcf1f0; }
pre { margin: 6px 0; font-size: 12px; white-space: pre-wrap; overflow-wrap: anywhere; }
summary { margin-bottom: 4px; color: var(--soft); font-size: 12.5px; cursor: pointer; }
@page { margin: 14mm; }
@media print {
  body { max-width: none; padding: 0; zoom: 0.72; }
  section.data-set { break-before: page; }
  h2, h3 { break-after: avoid; }
  tr, figure, .detail, .failure { break-inside: avoid; }
  .wide { overflow: visible; }
  details:not([open]) { display: none; }
  a { text-decoration: none; }
}
"""

_MACROS = """
{% macro label(config) %}
{% set pen = report.pens[config] %}
<svg class="pen" aria-hidden="true"><line x1="0" y1="5" x2="26" y2="5" stroke="{{ pen.colour }}" stroke-width="3"
  stroke-dasharray="{% for length in pen.dashes %}{{ 2 * length }} {% else %}none{% endfor %}"/></svg>{{ config }}
{%- endmacro %}

{% macro bar(share, config) %}
<span class="bar"><span style="width: {{ (100 * share) | round(1) }}%; background: {{ report.pens[config].colour }}">
</span></span>
{%- endmacro %}

{% macro counted(count, noun) %}{{ count }} {{ noun }}{{ "s" if count != 1 }}{% endmacro %}

{% macro feasible(runs) %}
{% set count = runs | selectattr("is_feasible") | list | length %}
<td{% if count < runs | length %} class="bad"{% endif %}>{{ count }} of {{ runs | length }}</td>
{% endmacro %}

{% macro mean_seconds(runs, field) %}
{% set values = runs | selectattr("statistics") | map(attribute="statistics." + field) | list %}
<td>{{ "%.2f" | format(values | sum / values | length) }} s</td>
{% endmacro %}
"""

_RANKING = """
<h2>Ranking</h2>
<div class="wide"><table>
<thead><tr><th class="rank">Rank</th><th class="name">Configuration</th><th>Mean rank</th><th>Data sets won</th>
  <th>Feasible runs</th><th>Failed runs</th></tr></thead>
{% for standing in standings %}
{% set own = runs_by_config[standing.config] %}
{% set failed = own | selectattr("score", "none") | list | length %}
<tr{% if standing.rank == 1 %} class="best"{% endif %}>
  <td class="rank">{{ standing.rank }}</td><td class="name">{{ label(standing.config) }}</td>
  <td>{{ "%.2f" | format(standing.mean_rank) }}</td><td>{{ standing.wins }}</td>
  {{ feasible(own) }}<td{% if failed %} class="bad"{% endif %}>{{ failed }}</td>
</tr>
{% endfor %}
</table></div>
<p class="note">Each data set ranks by failed runs, then by missing assignments, then by the mean of each score level.
  The mean of those ranks decides.</p>

<h3>Distance from the best mean score</h3>
<div class="wide"><table class="matrix">
<thead><tr><th class="name">Data set</th>
  {% for standing in standings %}<th>{{ label(standing.config) }}</th>{% endfor %}</tr></thead>
{% for contest in contests %}
<tr>
  <td class="name"><a href="#{{ "data-set-%d" | format(loop.index) if contest.score_type else "failures" }}">
    {{- contest.data_set }}</a></td>
  {% for standing in standings %}
  {% for entry in contest.entries if entry.config == standing.config %}
  <td class="{{ "bad" if not entry.scores else "best" if contest.rank_of(entry) == 1 }}">
    {{- shortfall(contest, entry) }}</td>
  {% else %}
  <td class="note">no result</td>
  {% endfor %}
  {% endfor %}
</tr>
{% endfor %}
</table></div>
"""

_FAILURES = """
<h2 id="failures">Failures</h2>
{% for alike in failures %}
<div class="failure">
  {% for data_set, own in alike | groupby("data_set", case_sensitive=true) %}
  <p class="name"><strong>{{ data_set }}</strong>:
    {% for config, failed in own | groupby("config", case_sensitive=true) %}
    {{ config }} (seed{{ "s" if failed | length > 1 }} {{ failed | join(", ", "seed") }}){{ ";" if not loop.last }}
    {% endfor %}
  </p>
  {% endfor %}
  {% if alike[0].score %}<p class="note">The result counts. Only its profile failed.</p>{% endif %}
  <pre>{{ alike[0].error }}</pre>
  <details><summary>Traceback</summary><pre>{{ alike[0].traceback }}</pre></details>
</div>
{% endfor %}
"""

_SCORES = """
{% set speeds = [] %}
{% for entry in contest.entries %}{{ speeds.append(speed(entry.runs)) or "" }}{% endfor %}
<div class="wide"><table>
<thead><tr><th class="rank">Rank</th><th class="name">Configuration</th>
  {% for name in contest.level_names %}<th>Mean {{ name }}</th>{% endfor %}
  <th>Feasible runs</th><th>Moves a second</th><th>Solving</th><th>Compiling</th></tr></thead>
{% for entry in contest.entries %}
<tr{% if contest.rank_of(entry) == 1 %} class="best"{% endif %}>
  <td class="rank">{{ contest.rank_of(entry) }}</td><td class="name">{{ label(entry.config) }}</td>
  {% if entry.scores %}
  {% for level in entry.mean_levels %}
  {% set values = entry.scores | map(attribute="levels") | map(attribute=loop.index0) | sort %}
  <td>{{ level | number }}{% if values[0] != values[-1] %}
    <span class="range">{{ values[0] | number }} to {{ values[-1] | number }}</span>{% endif %}</td>
  {% endfor %}
  {{ feasible(entry.runs) }}
  <td>{{ speed(entry.runs) | compact }}{{ bar(speed(entry.runs) / (speeds | max or 1), entry.config) }}</td>
  {{ mean_seconds(entry.runs, "solve_seconds") }}{{ mean_seconds(entry.runs, "compile_seconds") }}
  {% else %}
  <td colspan="{{ contest.level_names | length + 4 }}" class="bad"><a href="#failures">every run failed</a></td>
  {% endif %}
</tr>
{% endfor %}
</table></div>
{% set chart = report.chart(contest) %}
{% if chart %}
<figure>
  <h3>Best score over time</h3>
  <div class="legend">
    {% for entry in contest.entries if entry.scores %}<span class="name">{{ label(entry.config) }}</span>{% endfor %}
  </div>
  <img src="{{ chart }}" alt="The best score of each run on {{ contest.data_set }} over time">
  <figcaption class="note">One line for each run, from its first complete solution. Higher is better. Early scores
    may lie off the chart.</figcaption>
</figure>
{% endif %}
"""

_MOVES = """
{% set rows = move_rows(entry) %}
{% if rows %}
<table>
<thead><tr><th class="name">Move type</th><th>Evaluated</th><th>Accepted</th><th>Improving</th></tr></thead>
{% for row in rows %}
<tr><td class="name">{{ row.name }}</td><td>{{ row.evaluated | compact }}</td>
  {% for count in (row.accepted, row.improving) %}
  <td title="{{ count | number }} moves">{{ (count / row.evaluated) | percent }}</td>
  {% endfor %}
</tr>
{% endfor %}
</table>
{% else %}
<p class="note">No search moves were evaluated.</p>
{% endif %}
"""

_CONSTRAINTS = """
{% set profile = profile_of(entry) %}
{% if profile %}
<div><table>
<thead><tr><th class="name">Constraint</th><th>Matches</th><th>Time per move</th><th>Share</th></tr></thead>
{% for each in profile.constraints | sort(attribute="share", reverse=true) %}
<tr><td class="name">{{ each.name }}</td><td>{{ each.match_count | number if each.match_count is not none }}</td>
  <td>{{ each.seconds_per_move | duration }}</td>
  <td>{{ (100 * each.share) | round | int }}%{{ bar(each.share, entry.config) }}</td></tr>
{% endfor %}
<tr class="note"><td class="name" colspan="2">{{ base_label }}</td>
  <td>{{ profile.base_seconds_per_move | duration }}</td>
  <td>{{ (100 * profile.base_share) | round | int }}%{{ bar(profile.base_share, entry.config) }}</td></tr>
</table>
{% for function in profile.functions if function.tier == python_tier %}
<p class="bad name"><code>{{ function.name }}</code> {{ function.place }} runs in Python: {{ function.reason }}.</p>
{% endfor %}
</div>
{% endif %}
"""

_BODY = """
<h1>Benchmark report</h1>
<p class="note">{{ counted(report.pens | length, "configuration") }} on {{ counted(data_sets | length, "data set") }}
  with {{ counted(seeds | length, "seed") }}. Started {{ report.started.strftime("%Y-%m-%d %H:%M %Z") }}
  on {{ report.machine }}.</p>
{% if runs | length < report.planned | length %}
<p class="alert">This benchmark is unfinished: {{ runs | length }} of {{ report.planned | length }} runs have ended.</p>
{% endif %}
{% if standings %}{% include "ranking" %}{% endif %}
{% if failures %}{% include "failures" %}{% endif %}
{% for contest in contests %}
{% if contest.score_type %}
<section class="data-set" id="data-set-{{ loop.index }}">
<h2>{{ contest.data_set }} <small>{{ contest.score_type }}</small></h2>
{% include "scores" %}
{% for entry in contest.entries if entry.scores %}
<div class="detail">
<h3>{{ label(entry.config) }}</h3>
<div class="pair">{% include "moves" %}{% include "constraints" %}</div>
</div>
{% endfor %}
<p class="note">Moves are summed over the seeds.
  Constraints are timed with random moves from the first seed's result.</p>
</section>
{% endif %}
{% endfor %}
"""

_PAGE = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Benchmark report</title>
<style>{_STYLE}</style>
</head>
<body>{_MACROS}{_BODY}</body>
</html>
"""

TEMPLATES = {
    "page": _PAGE,
    "ranking": _RANKING,
    "failures": _FAILURES,
    "scores": _SCORES,
    "moves": _MOVES,
    "constraints": _CONSTRAINTS,
}
