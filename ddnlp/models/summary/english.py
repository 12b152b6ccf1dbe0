"""The English words that the rules and the features name."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


FUNCTION_WORDS = _words("""
    a about after all also am an and any are as at be because been before being between both but by
    can could d did do does don each for from had has have he her here him his how i if in into is
    it its just ll m me more most my no not of on only or other our out over re s she should so some
    such t than that the their them then there these they this those to too up us ve very was we
    were what when where which while who will with would you your
""")

COPULAS = _words("is are was were")
PERSONAL_WORDS = _words("i me my we us our you your")

NEGATIONS = _words("""
    not n't n’t nt never no none neither nor nothing nobody nowhere without hardly barely scarcely
    rarely seldom few little cannot
""")

# Adverbs that hedge, limit, compare, ask or complete a verb.
BINDING_ADVERBS = _words("""
    about abroad ago ahead allegedly almost alone apart apparently approximately around as aside
    away back behind best better down earlier else enough even ever except far fast formerly forward
    hard here home how instead later least less likely long longer maybe merely more most mostly
    much near nearly off often once only out over partially partly perhaps possibly potentially
    presumably previously probably purportedly rather reportedly roughly seemingly so sometimes
    somewhat supposedly there together too twice typically under up usually well when whenever where
    wherever why worse yet occasionally generally poorly badly
""")

# Adjectives without which the noun names something else.
BINDING_ADJECTIVES = _words("""
    additional alleged another artificial average best better certain counterfeit different due
    early enough entire fake false fewer fictional final first following former future half high
    higher last late least less likely long low lower main many more most much multiple next only
    other own past planned possible potential previous proposed same second several short similar
    so-called such supposed suspected third top various whole worse worst would-be wrong
""")

# Words that open a clause or a phrase on which the truth of the rest depends.
CONDITIONS = _words("""
    according against as assuming between except if like once per provided than till unless until
    versus vs whether when whenever without
""")

# No sentence should be left ending in one of these.
LOOKING_AHEAD = _words("""
    a an the and or but so because that than as of to in on at by for from with is are was were very
""")

# Prepositions that mostly open an adjunct, and so may go even as a verb's only dependent.
ADJUNCT_PREPOSITIONS = _words("after before during despite since throughout")
PLACE_PREPOSITIONS = _words("at in near on across within around outside")

# Verbs that need a phrase beside their object.
PLACING_VERBS = _words("""
    put puts putting place places placed placing set sets bring brings brought take takes took taken
    keep keeps kept turn turns turned leave leaves left spend spends spent base based compare
    compared provide provides provided lay laid get gets got make makes made
""")

REPORTING_VERBS = _words("""
    say says said saying claim claims claimed write writes wrote report reports reported think
    thinks thought believe believes believed argue argues argued tell tells told add adds added ask
    asks asked guess suppose seems stated states explained explains noted notes allege alleges
    alleged accuse accuses accused contend contends contended suggest suggests suggested insist
    insists insisted warn warns warned fear fears feared suspect suspects suspected deny denies
    denied estimate estimates estimated predict predicts predicted
""")

# A sentence with such a subject or opening leans on the one before it.
ANAPHORS = _words("""
    he she it they this that these those his her their its such however but and also then so thus
    therefore
""")
