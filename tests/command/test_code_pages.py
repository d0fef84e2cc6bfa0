"""Names that Windows or a spreadsheet saved in a code page are read as they were typed, or the command asks."""

import pytest

from tests.command.files import refusal, save
from tests.command.test_variants import stops

PLACES = {
    "Polish": ("cp1250", "Kraków,Białystok,Piekarnia Żółta,Wrocław,Gdańsk"),
    "Czech": ("cp1250", "Plzeň,České Budějovice,Pekařství Šťastný,Žižkov,Děčín"),
    "Romanian": ("cp1250", "Bucureşti,Brăila,Constanţa,Piaţa Română,Târgu Mureş"),
    "Russian": ("cp1251", "Москва,Аптека,Склад Южный,Казань,Школа"),
    "Russian in capitals": ("cp1251", "Москва,Аптека,Склад Южный,Казань,Школа".upper()),
    "Ukrainian": ("cp1251", "Київ,Львів,Пекарня Їжак,Харків,Дніпро"),
    "French": ("cp1252", "Besançon,Chez Léo,Nîmes,Cœur de Blé,Orléans"),
    "Icelandic": ("cp1252", "Ísafjörður,Hafnarfjörður,Garðabær,Egilsstaðir,Þingvellir"),
    "Greek": ("cp1253", "Θεσσαλονίκη,Πάτρα,Φαρμακείο,Οδός Ερμού,Λάρισα"),
    "Turkish": ("cp1254", "İstanbul,Şişli,Muğla,Çorum,Üsküdar,Gölcük"),
    "Hebrew": ("cp1255", "תל אביב,ירושלים,מאפיית כהן,חיפה,רחוב הרצל"),
    "Arabic": ("cp1256", "القاهرة,مخبز النور,الرياض,صيدلية,شارع النيل"),
    "Lithuanian": ("cp1257", "Šiauliai,Panevėžys,Klaipėda,Ąžuolas,Mažeikiai"),
    "Thai": ("cp874", "กรุงเทพ,เชียงใหม่,ร้านขนมปัง,โรงเรียน,ภูเก็ต"),
    "Japanese": ("cp932", "大阪,さくら薬局,山田商店,横浜倉庫,名古屋"),
    "Korean": ("cp949", "부산,약국,인천 창고,대구,학교"),
    "simplified Chinese": ("gbk", "上海,广州仓库,药店,学校,人民路"),
    "traditional Chinese": ("big5", "高雄,台中倉庫,藥局,新竹,中山路"),
}


def as_a_spreadsheet_saves(names, encoding):
    rows = ["name;x;y;demand;opens;closes", "Depot;0;0;0;8:00;18:00"]
    rows += [f"{name};{n},5;2;1;9:00;12:00" for n, name in enumerate(names)]
    return save("stops.csv", "".join(f"{row}\r\n" for row in rows).encode(encoding))


@pytest.mark.parametrize(("encoding", "places"), PLACES.values(), ids=PLACES)
def test_a_short_table_is_read_as_it_was_typed(encoding, places):
    names = places.split(",")
    assert [stop[0] for stop in stops(as_a_spreadsheet_saves(names, encoding))] == names


def test_a_name_that_two_languages_could_have_is_not_guessed():
    message = refusal(stops, as_a_spreadsheet_saves(["Þórður"], "cp1252"))
    assert "'Þórður' (cp1252)" in message
    assert "'Žóršur' (cp1257)" in message
