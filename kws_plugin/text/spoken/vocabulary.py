"""What each language's rules need to know of its words and signs."""

from typing import NamedTuple

from kws_plugin.text.spoken.ways import Ways, table


class Vocabulary(NamedTuple):
    symbols: dict[str, Ways]
    in_addresses: dict[str, Ways]  # signs and endings
    between_figures: dict[str, Ways]
    abbreviations: dict[str, Ways]  # in lower case; with a full stop, if they are ordinary words without
    before_names: dict[str, Ways]  # abbreviations that mean something else there
    short_words: frozenset[str]  # the ordinary words of two letters, and the commonest of three
    initialisms: frozenset[str]  # that look like words, but are spelled out
    numbered: frozenset[str]  # words after which a Roman numeral is a plain number
    monarchs: frozenset[str]
    number_sign: str
    minus: str


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


ENGLISH = Vocabulary(
    symbols=table(
        """%=percent; &=and; +=plus; @=at; °=degrees; $=dollars; €=euros; £=pounds; ¥=yen; §=section
        ×=times|by; ÷=divided by; ±=plus or minus; /=|slash|or|per; #=hashtag||hash|pound; *=|star
        ~=|about; <=|less than; >=|greater than; π=pi"""
    )
    | {"=": ["equals"]},
    in_addresses=table(
        """.=dot; @=at; /=slash|forward slash; -=dash||hyphen; _=underscore|; www.=w w w dot|; com=com
        org=org; net=net; gov=gov; edu=e d u; co=co; info=info; biz=biz; app=app; dev=dev; me=me"""
    ),
    between_figures=table("-=to|; x=by|times|x; ×=by|times; :=to|; *=times|star"),
    abbreviations=table(
        """mr=mister; mrs=missus; ms=miz|miss; dr=doctor|drive; prof=professor; vs=versus; v.=versus|v
        st=street; ave=avenue|ave; rd=road; blvd=boulevard; ln=lane; hwy=highway; sq=square; mt=mount
        ft=fort|feet; apt.=apartment; jr=junior; sr=senior; inc=inc|incorporated; corp=corp|corporation
        ltd=limited; co.=company|co; bros=brothers|bros; dept=department; govt=government; univ=university
        gov.=governor; sen.=senator; rep.=representative; pres.=president; gen.=general; col.=colonel
        lt=lieutenant; capt=captain; sgt=sergeant; rev.=reverend; hon.=honorable; etc=et cetera
        approx=approximately; vol.=volume; fig.=figure; e.g.=for example|e g; i.e.=i e|that is; ok=okay
        jan.=january; feb=february; aug=august; sept=september; oct=october; nov=november; dec.=december
        wwi=world war one; wwii=world war two|w w two
        ww1=world war one; ww2=world war two; xmas=christmas
        μm=micrometers|microns|micrometer; μg=micrograms|microgram; ph.d.=p h d; ph.d=p h d
        w/o=without; km=kilometers|kilometer; kg=kilograms|kilos; mph=miles per hour|miles an hour|m p h"""
    ),
    before_names=table("st=saint|street; dr=doctor"),
    short_words=_set(
        """ah am an as at be by do go ha he hi if in is it me my no of oh on or ox so to up us we
        the and for you are not but was who why how off out yes new one two all our"""
    ),
    initialisms=_set("us it who am usa ceo cia fbi ira irs suv ufo url eta api gop doj cpu gpu dna ibm"),
    numbered=_set(
        """war part chapter book volume vol act scene phase stage type class title article section level grade
        division episode series bowl mark vatican"""
    ),
    monarchs=_set(
        """henry edward george william charles james richard john paul elizabeth mary louis philip peter
        alexander nicholas napoleon leo pius benedict francis frederick catherine"""
    ),
    number_sign="number",
    minus="minus|negative",
)
FRENCH = Vocabulary(
    symbols=table(
        """%=pour cent; &=et; +=plus; @=arobase|at; °=degrés; $=dollars; €=euros; £=livres; §=paragraphe
        ×=fois; ÷=divisé par; ±=plus ou moins; /=|slash|sur|par; #=hashtag||dièse; *=|étoile; π=pi"""
    )
    | {"=": ["égale"]},
    in_addresses=table(
        """.=point; @=arobase|at; /=slash; -=tiret|; _=tiret bas|underscore; com=com; org=org; net=net
        www.=w w w point||trois w point; gouv=gouv; info=info; fr=f r"""
    ),
    between_figures=table("-=|à; x=par|fois|x; ×=par|fois; *=fois|étoile"),
    abbreviations=table(
        """mme=madame; mmes=mesdames; mlle=mademoiselle; mr=monsieur; mm.=messieurs; dr=docteur
        pr=professeur; mgr=monseigneur; st=saint; ste=sainte; bd=boulevard; av.=avenue|avant; apr.=après
        j.-c.=jésus christ; etc=et cetera; cie=compagnie; sté=société; vs=versus|contre; ok=ok
        c.-à-d.=c'est à dire; svp=s'il vous plaît|s v p; rdv=rendez vous; env.=environ; art.=article
        μm=micromètres|microns; μg=microgrammes; tél=téléphone; km=kilomètres; kg=kilos|kilogrammes"""
    ),
    before_names=table("m.=monsieur|m"),
    short_words=_set(
        """ah ai an as au bu ça ce de du en es et eu il je la le lu ma me ne ni nu oh on or os ou pu sa se si
        su ta te tu un us va vu les des une est pas que qui oui non par sur"""
    ),
    initialisms=_set("us ue eu usa sa oms ump edf ogm ong pme tva rer rsa cia fbi adn ivg"),
    numbered=_set("acte chapitre tome livre partie titre article phase type vatican paris lyon"),
    monarchs=_set(
        "louis charles henri françois francois napoléon napoleon philippe jean paul albert léopold"
    ),
    number_sign="numéro",
    minus="moins",
)
