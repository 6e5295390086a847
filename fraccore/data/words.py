"""The names of months and weekdays, in English, French, German, Spanish, Italian and Portuguese."""

import unicodedata

MONTHS = (
    "jan january janvier janv januar enero ene gennaio gen janeiro",
    "feb february fevrier fevr februar febrero febbraio fevereiro fev",
    "mar march mars marz mrz marzo marco",
    "apr april avril avr abril abr aprile",
    "may mai mayo maggio mag maio",
    "jun june juin juni junio giugno giu junho",
    "jul july juillet juil juli julio luglio lug julho",
    "aug august aout agosto ago",
    "sep sept september septembre septiembre settembre set setembro",
    "oct october octobre oktober okt octubre ottobre ott outubro out",
    "nov november novembre noviembre novembro",
    "dec december decembre dezember dez diciembre dic dicembre dezembro",
)
_WEEKDAYS = (
    "mon monday lun lundi mo montag lunes lunedi seg segunda segunda-feira",
    "tue tues tuesday mar mardi di dienstag martes martedi ter terca terca-feira",
    "wed weds wednesday mer mercredi mi mittwoch mie miercoles mercoledi qua quarta quarta-feira",
    "thu thur thurs thursday jeu jeudi do donnerstag jue jueves gio giovedi qui quinta quinta-feira",
    "fri friday ven vendredi fr freitag vie viernes venerdi sex sexta sexta-feira",
    "sat saturday sam samedi sa samstag sab sabado sabato",
    "sun sunday dim dimanche so sonntag dom domingo domenica",
)
MONTH_NUMBERS = {name: number for number, names in enumerate(MONTHS, 1) for name in names.split()}
WEEKDAY_NUMBERS = {name: number for number, names in enumerate(_WEEKDAYS) for name in names.split()}
"""Monday is 0."""


def unaccented(text: str) -> str:
    """Return the text in lower-case ASCII, as the names are listed."""
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
