"""What a header, a key or a sheet's name means, in English, German, Spanish, French, Portuguese, Italian, Dutch,
Chinese and Japanese."""

from __future__ import annotations

import re
from functools import lru_cache

from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.times import plain_letters, unit_named

# For each role, its names from the surest to the least sure, written without spaces.
_NAMES = {
    "job": ("job jobs", "order workorder productionorder shoporder wo auftrag", "lot batch", "product part item"),
    "machine": ("machine machines maschine", "resource resources workcenter workcentre workstation station equipment"),
    "duration": (
        "duration durations processingtime processtime proctime operationtime optime machiningtime dauer",
        "runtime cycletime processing dur pt",
        "time times minutes hours seconds",
    ),
    "step": (
        "step sequence seq operationsequence opseq operationorder steporder routingstep position pos schritt",
        "operation op task stage",
    ),
    "start": ("start starttime begin starts", "from"),
    "end": ("end endtime finish finishtime completion completiontime ends", "to stop"),
}
_RANKS = {
    role: {n: rank for rank, group in enumerate(groups) for n in group.split()} for role, groups in _NAMES.items()
}
_SUFFIX = re.compile(
    r"(id|ids|no|nr|num|number|index|idx|code|name|(in)?(minutes|mins?|hours|hrs?|h|seconds|secs?|s|ms|days))$"
)


@lru_cache(4096)
def _key(name: str) -> str:
    """A header without units in brackets, letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", re.sub(r"\([^()]*\)|\[[^][]*\]", "", name.casefold()))


def sure_rank(role: str, cell: object) -> float | None:
    """For the commonest names, which count before all that `role_of` knows; the lowest is the surest."""
    key = _key(text(cell)[:200])
    if role not in _RANKS:
        return None
    if key in _RANKS[role]:
        return _RANKS[role][key]
    if (suffix := _SUFFIX.search(key)) is None or (stem := key[: suffix.start()]) not in _RANKS[role]:
        return None
    # "Machine hours" is no machine, and a step's name tells less of its order than its number.
    if (suffix[3] is not None) != (role in ("duration", "start", "end")):
        return None
    return _RANKS[role][stem] + (0.5 if suffix[0] == "name" and role == "step" else 0)


_TIME = (
    r"times?|zeit|dauer|tiempo|temps|tempo|tijd|duration|duracion|duree|duracao|durata|duur|\bdur\b|min\b|mins|minut"
    r"|hours?|\bhrs?\b|horas?|heures?|\bore\b|stunden|\bstd\b|sec\b|second|时间|時間|工时|工時|时长|工数"
)
_PIECE = r"unit|piece|\bpcs?\b|\bpart\b|item|each|\bea\b|stuck|\bstk\b|pieza|peca|pezzo|unidad|stuk"
_NUMBERED = r"\b(no|nr|num|number|n|id|index|idx|seq\w*|code)\b"

# The first pattern that is found in a name gives its role. A pattern of several parts needs them all.
_MEANINGS: list[tuple[str, ...]] = [
    (
        "unmodelled",
        r"(max\w*|longest|\bno\b|hochst\w*|limit).*(wait|lag|delay|gap|queue|warte|liege|espera|attente|attesa)|(wait|espera|attente|attesa).*(max|limit)|最[大长長].*待",
    ),
    (
        "unmodelled",
        r"operator|operador|operateur|operario|worker|employee|staff|crew|technician|labou?r|person|people|skill|setter|bediener|werker|mitarbeiter|工人|人员|操作员|作業者|担当",
    ),
    (
        "unmodelled",
        r"\btools?\b|tooling|fixture|\bjig|mou?ld|werkzeug|vorrichtung|herramienta|outil|ferramenta|utensil|attrezz|工具|模具|治具|刀具",
    ),
    (
        "unmodelled",
        r"predec|success|preced|\bpred\b|depend|prereq|requires|starts? after|^after\b|after (job|order)|follow"
        r"|blocked|wait\w* (for|on)|\blink|parent|\bbom\b|component|goes into|assembl\w* (of|into|parent)|vorganger"
        r"|nachfolger|紧前|前置|先行",
    ),
    (
        "unmodelled",
        r"buffer|storage|puffer|\bcosts?\b|kosten|\bcost[eo]|\bcout|custo\b|price|\brate\b|energy|earliness|overlap|scrap|yield|efficien|speed|成本|費用",
    ),
    # A rate has the words of a time for one piece, and is its inverse.
    (
        "unmodelled",
        rf"({_PIECE}|parts|output)\w* (per|pro|por|par) (h\b|hr|hour|min|sec|shift|day|std|stunde|hora|heure)",
    ),
    ("note", r"\b(kg|lbs?|tons?|grams?)\b|^(total|sum|summe|gesamt)$|created|printed|updated|^order date|progress"),
    (
        "due",
        r"\bdue\b|duedate|deadline|deliver|required (by|date)|need\w* (by|date)|promis|ship\w* (by|date)|(finish"
        r"|complete) by|latest (end|finish|completion)|target date|\btermin\b|liefer|fallig|endtermin|entrega|venc"
        r"|fecha limite|echeance|livraison|date limite|delai|prazo|scadenza|consegna|lever|交期|交货|交付|截止|納期"
        r"|期限",
    ),
    (
        "release",
        r"releas|\bready\b|readyt|arriv|earliest|availab\w* (from|date|at|on)|not before|freigabe|fruhest"
        r"|verfugbar ab|starttermin|llegada|libera|disponib|lanzamiento|lancement|chegada|rilascio|释放|到达|最早"
        r"|投入|着手可能|到着",
    ),
    ("priority", r"prio|urgen|\brank\b|dringlich|优先|優先"),
    ("weight", r"weight|importance|penalty|gewicht|\bpeso|poids|ponder|权重|重み"),
    (
        "family",
        r"famil|(set ?up|change ?over|product|part|item|material|rust) ?(group|class|type|code|categor|key|grupp|art)"
        r"|colou?r|farbe|couleur|族|ファミリ",
    ),
    ("setup", r"set ?up|change ?over|\bprep|\brust|ruest|umrust|reglage|cambio|omstel|准备|準備|换模|换型|段取"),
    ("transport", r"transport|transfer|travel|move time|moving|traslado|trasport|运输|搬运|搬送|運搬"),
    (
        "wait",
        r"wait|cooling|cool ?down|drying|dry time|curing|cure time|\blag\b|timelag|delay|warte|liege|kuhl|trock"
        r"|espera|attente|attesa|wacht|等待|冷却|待ち|待機",
    ),
    ("resumable", r"resum|pre ?empt|interrupt|can pause|pausable|splitt?able|unterbrech"),
    ("duration", rf"\bper ({_PIECE})|\b(pro|je|por|par) ({_PIECE})|^te$|单件|単位時間|個当"),
    ("duration", _TIME, _PIECE),
    (
        "count",
        r"\b(number|no|nr|num|n|nb|count|qty|quantity|anzahl|numero|nombre|cantidad|quantidade|parallel"
        r"|identical)\b.*(machines|maschinen|maquinas|macchine|stations|units|resources)|(machine|resource"
        r"|station) (count|qty|quantity)|maschinenanzahl|^count$|copies|instances|^parallel|台数|设备数",
    ),
    (
        "quantity",
        r"quantit|\bqty|\bqte|\bqtde?\b|\bqta\b|(lot|batch|order) ?size|^(units|pieces|pcs|amount|demand)\b|menge"
        r"|stuckzahl|anzahl|losgro|cantidad|unidades|aantal|数量|批量|個数",
    ),
    (
        "shifts",
        r"shift|working (hours|time)|work hours|calendar|schicht|arbeitszeiten|turno|horario|horaire|班次|シフト",
    ),
    ("start", r"^(start|begin|inicio|debut|inizio|desde)|^(von|ab|de|da|dal)$|\b(start|from)\b|开始|開始"),
    (
        "end",
        r"^(end|ende|finish|to|until|till|bis|fin|fine|fim|hasta)\b|^(ate|nach)$|\b(end|finish|until|completion)\b|endzeit|结束|終了|完成",
    ),
    (
        "route",
        r"^(rout(e|ing)|path|process (route|flow|plan)|arbeitsplan|ruta|gamme|roteiro|ciclo|operations|steps|工艺路线"
        r"|工順)$|machines? (seq|order|rout)|maschinen(reihen)?folge|sequence of mach",
    ),
    ("duration", _TIME + r"|^(t|p|d|pij|run|length|work|processing|proc)$"),
    (
        "machine",
        r"machin|\bmach\b|^(m|mc|mch|wc|line|cell|asset|device|processor)$|maschin|maquina|macchin|work ?(cent"
        r"|station|place)|wrk ?ctr|resource|ressource|recurso|risorsa|\bstation|equip|arbeitsplatz|arbeitspl\b|anlage"
        r"|centr[oe] (de |di )?(trab|trav|lav|charge)|\bposte\b|puesto|posto|werkplek|机器|机床|机台|设备|機械|設備"
        r"|機器|装置|マシン|工作中心|工位|作業区",
    ),
    (
        "task",
        r"(operation|\bop|task|step|process|vorgang|operacion|operacao|operazione)\w* ?(name|desc|text|type|bez|nom)"
        r"|^(activity|process|tatigkeit|actividad|proceso|工序名称|工程名|作業名)",
    ),
    (
        "step",
        r"\bseq|\bsteps?\b|operat|operac|operaz|\bop(er|n|r)?\b|\btask|\bstage|phase|\bfase|\bposition|vorgae?ng|\bavo\b|^ag$|arbeitsgae?ng|schritt|folge|secuencia|\bpaso|\bpasso|etap[ae]|tarea|tache|tarefa|bewerking|工序|工步|顺序|工程|順序|順番|作業",
    ),
    ("step", r"rout(e|ing)|activity|process", _NUMBERED + "|order"),
    (
        "note",
        r"desc|\bnotes?\b|comment|remark|status|\bstate\b|customer|client|kunde|bemerk|kommentar|bezeichn|observa|\btext\b|designa|libelle|department|location|\buom\b|^unit$|备注|说明|描述|備考|顧客",
    ),
    ("lot", r"\b(lot|lote|lotto|los|batch|charge|serial|sublot|line|run)\b|chargen|losn|批|ロット"),
    (
        "order",
        r"order|\bjob|^(j|wo|mo|po|so|of|odp|ot)( (no|nr|num|number|id))?$|auftrae?g|\borden|ordre|ordem|ordine|pedido"
        r"|commande|commessa|trabajo|travail|trabalho|lavoro|project|订单|工单|作业|任务|ジョブ|オーダ|注文|受注|指図"
        r"|製番",
    ),
    (
        "product",
        r"produ[ckit]|prodotto|\bparts?\b|partn|\bitem|\bsku|arti[ck]|artigo|material|\bteil|werkstuck|pieza|piece|\bpeca|pezzo|\bmodel|工件|产品|零件|物料|製品|品目|品番|品名|部品",
    ),
    ("name", r"^(id|name|no|nr|number|code|label|key|index|nom|nome|nombre|名称|名前|编号)$"),
]
_PER_PIECE = re.compile(rf"{_PIECE}|unitar|unitair|^te$|单件|単位|個当")
_SHEETS = {
    "aside": (
        r"exampl|sample|template|demo\b|instruct|how to|read ?me|help|\bnotes?\b|legend|about|cover|beispiel|muster"
        r"|vorlage|plantilla|模板"
        r"|anleitung|hinweis|ejemplo|exempl|esempio|\bold\b|backup|\bcopy\b|archive|示例|说明|記入例|サンプル"
    ),
    "result": r"result|solution|output|gantt|ergebnis|risultat|结果|結果",
    "setup": r"set ?up|change ?over|rust|reglage|prepara|cambio|换型|换模|段取",
    "transport": r"transport|transfer|travel|\bmove|traslado|trasport|运输|搬送",
    "downtime": (
        r"down ?time|\bdown\b|mainten|manten|manuten|outage|unavail|break|holiday|closure|shutdown|wartung|stillstand"
        r"|ausfall|feiertag|parada|arret|fermo|停机|维护|停止|休日"
    ),
    "shifts": (
        r"shift|working (hours|time)|opening|calendar|kalender|schicht|arbeitszeit|turn[oi]|horario|horaire|班次"
        r"|シフト|稼働"
    ),
}


@lru_cache(4096)
def _words(name: str) -> str:
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=[0-9])|(?<=[0-9])(?=[A-Za-z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", plain_letters(apart.replace("/", " per ").replace("#", " no "))))


def words_of(cell: object) -> str:
    """In plain lower-case letters, with one space between two words or numbers."""
    return _words(text(cell)[:200])


@lru_cache(4096)
def _role(name: str) -> str | None:
    outside = _words(re.sub(r"\([^()]*\)|\[[^][]*\]", "", name))
    for words in (outside, _words(name)) if outside else (_words(name),):
        for role, *patterns in _MEANINGS:
            if all(re.search(pattern, words) for pattern in patterns):
                return "note" if role == "weight" and re.search(r"\b(k?g|lbs?|t)\b", _words(name)) else role
    return None


def role_of(cell: object) -> str | None:
    return _role(text(cell)[:200]) if isinstance(cell, str) else None


def is_per_piece(cell: object) -> bool:
    return bool(_PER_PIECE.search(words_of(cell)))


def unit_of(cell: object) -> str | None:
    """The unit of time that a header names."""
    name, words = text(cell)[:200], words_of(cell).split()
    bracketed = [word for part in re.findall(r"[(\[（]([^()\[\]]*)", name) for word in _words(part).split()]
    # As a plain word, 時間 is "time" and 日 is "date", and a lone letter is more likely a name.
    loose = [
        word for word in words if word not in ("時間", "日") and (len(word) > 1 or (len(words) > 1 and word != "d"))
    ]
    return next(filter(None, map(unit_named, [*bracketed, *loose])), None)


def sheet_kind(name: str) -> str | None:
    return next((kind for kind, pattern in _SHEETS.items() if re.search(pattern, words_of(name))), None)
